-- A litre of fuel gives about 4 kWh.
CREATE MACRO turnover(energy_kwh, fuel_l) AS abs(coalesce(4 * fuel_l, energy_kwh));
