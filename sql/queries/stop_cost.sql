-- The energy that one more stop costs.
-- Runs of one line, type, pair of ends and mass class are compared, allowing for mass. low_kwh and high_kwh are the
-- 95% interval. The figure is blank where the runs are too few or all have the same number of stops.
SELECT
    line, train_type, origin, destination, round(mean_mass_t) AS mass_t, n,
    lowest::INTEGER AS fewest_stops, highest::INTEGER AS most_stops, round(mean_kwh, 1) AS mean_kwh,
    round(effect_kwh, 1) AS kwh_per_stop, round(effect_low_kwh, 1) AS low_kwh, round(effect_high_kwh, 1) AS high_kwh,
    round(100 * effect_kwh / nullif(abs(mean_kwh), 0), 1) AS percent_per_stop
FROM energy_effect('stops');
