-- steps/headways.sql fills in the headway.
CREATE TEMP VIEW new_sections AS
SELECT
    section.run_id, section.section::INTEGER AS section, run.train_type,
    coalesce(section.line, run.line) AS line, run.path,
    coalesce(section.start_line_m, section.start_position_m) AS start_position_m,
    coalesce(section.end_line_m, section.end_position_m) AS end_position_m,
    section.start_position_m AS start_path_m, section.end_position_m AS end_path_m,
    section.* EXCLUDE (
        run_id, section, stops, flags, line, start_position_m, end_position_m, start_line_m, end_line_m
    ),
    section.stops::INTEGER AS stops,
    mean_speed_kmh(section.distance_km, section.running_time_s) AS running_speed_kmh,
    speed_band_of(mean_speed_kmh(section.distance_km, section.running_time_s)) AS speed_band,
    period_of(section.departure_time) AS departure_period,
    period_of(section.arrival_time) AS arrival_period,
    NULL::DOUBLE AS headway_min, total.temperature_c,
    total.* EXCLUDE (run_id, number, temperature_c), co2_kg_of(total.energy_kwh, total.fuel_l) AS co2_kg,
    section.flags, is_doubtful(section.flags, total.energy_kwh) AS doubtful, run.calibration_id
FROM checked('lake_sections') AS section
JOIN runs AS run USING (run_id)
LEFT JOIN totals_by('section') AS total ON total.run_id = section.run_id AND total.number = section.section
ORDER BY section.run_id, section.section;

CREATE TABLE IF NOT EXISTS sections AS FROM new_sections LIMIT 0;
INSERT INTO sections FROM new_sections;
