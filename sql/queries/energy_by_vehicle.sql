-- Energy, fuel, cost and CO₂ by vehicle: the sums of load_profile. Runs whose log names no vehicle share one row.
-- The columns are those of energy_by_month. The demand charge is the whole fleet's, so it is not in this cost.
SELECT name AS vehicle, * EXCLUDE (name, peak_kw, demand_cost) FROM energy_totals(false) ORDER BY vehicle;
