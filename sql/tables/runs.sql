-- steps/headways.sql fills in the headway.
CREATE TEMP VIEW new_runs AS
SELECT
    run.run_id, train_type, line, origin, destination, departure_time, arrival_time, stops::INTEGER AS stops,
    distance_km, run.mass_t, running_time_s, mean_speed_kmh(distance_km, running_time_s) AS running_speed_kmh,
    NULL::DOUBLE AS headway_min, energy_kwh, run.metered_kwh, fuel_l, run.metered_fuel_l, cost,
    traction_kwh, braking_kwh, regenerated_kwh, flags, is_doubtful(flags, energy_kwh) AS doubtful, calibration_id,
    period_of(departure_time) AS departure_period, period_of(arrival_time) AS arrival_period,
    speed_band_of(mean_speed_kmh(distance_km, running_time_s)) AS speed_band,
    direction::INTEGER AS direction, start_position_m, end_position_m, samples::BIGINT AS samples,
    position_speed_ratio, log_run_id, run.run_key, run.driver, run.vehicle, auxiliary_kwh, total.temperature_c,
    co2_kg_of(total.energy_kwh, total.fuel_l) AS co2_kg
FROM logged_runs AS run
LEFT JOIN totals_by('run') AS total USING (run_id)
LEFT JOIN trains USING (train_type)
ORDER BY run.run_id;

CREATE TABLE IF NOT EXISTS runs AS FROM new_runs LIMIT 0;
INSERT INTO runs FROM new_runs;
