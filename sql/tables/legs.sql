CREATE TEMP VIEW new_legs AS
SELECT
    leg.run_id, leg.leg::INTEGER AS leg, run.train_type,
    coalesce(leg.line, run.line) AS line, run.path,
    coalesce(leg.start_line_m, leg.start_position_m) AS start_position_m,
    coalesce(leg.end_line_m, leg.end_position_m) AS end_position_m,
    leg.start_position_m AS start_path_m, leg.end_position_m AS end_path_m,
    leg.* EXCLUDE (run_id, leg, flags, line, start_position_m, end_position_m, start_line_m, end_line_m),
    mean_speed_kmh(leg.distance_km, leg.running_time_s) AS running_speed_kmh, total.temperature_c,
    total.* EXCLUDE (run_id, number, temperature_c), co2_kg_of(total.energy_kwh, total.fuel_l) AS co2_kg,
    leg.flags, is_doubtful(leg.flags, total.energy_kwh) AS doubtful, run.calibration_id
FROM checked('lake_legs') AS leg
JOIN runs AS run USING (run_id)
LEFT JOIN totals_by('leg') AS total ON total.run_id = leg.run_id AND total.number = leg.leg
ORDER BY leg.run_id, leg.leg;

CREATE TABLE IF NOT EXISTS legs AS FROM new_legs LIMIT 0;
INSERT INTO legs FROM new_legs;
