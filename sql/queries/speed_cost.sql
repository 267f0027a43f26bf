-- The energy that one more km/h of running speed costs.
-- Runs of one line, type, pair of ends, mass class and number of stops are compared, allowing for mass. low_kwh and
-- high_kwh are the 95% interval. The figure applies between slowest_kmh and fastest_kmh, and is blank with too few runs.
SELECT
    line, train_type, origin, destination, round(mean_mass_t) AS mass_t, n,
    round(lowest, 1) AS slowest_kmh, round(highest, 1) AS fastest_kmh, round(mean_kwh, 1) AS mean_kwh,
    round(effect_kwh, 2) AS kwh_per_kmh, round(effect_low_kwh, 2) AS low_kwh, round(effect_high_kwh, 2) AS high_kwh,
    round(100 * effect_kwh / nullif(abs(mean_kwh), 0), 2) AS percent_per_kmh
FROM energy_effect('speed');
