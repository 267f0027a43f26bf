-- Adds the cost to the priced stretches.
-- Each join finds one row or, for a whole run, none, so the stretches stay in their order.
CREATE TEMP VIEW supplied AS
SELECT stretch.*, diesel FROM given_stretches AS stretch LEFT JOIN trains USING (train_type);

CREATE TEMP VIEW costed_stretches AS
SELECT
    run_id, train_type, stretch::INTEGER AS stretch, phase_number::INTEGER AS phase_number,
    leg::INTEGER AS leg, section::INTEGER AS section, phase::VARCHAR AS phase, inferred, doubtful,
    start_time, end_time, duration_s, line,
    coalesce(stretch.start_line_m, stretch.start_position_m) AS start_position_m,
    coalesce(stretch.end_line_m, stretch.end_position_m) AS end_position_m,
    stretch.start_position_m AS start_path_m, stretch.end_position_m AS end_path_m,
    start_speed_kmh, end_speed_kmh, mass_t,
    distance_m, speed_integral_m2_s, speed_squared_integral_m3_s2, height_gain_m, gradient_sigma_permille,
    derating, temperature_c, kinetic_kwh, gravity_kwh, resistance_kwh, curves_kwh, tunnels_kwh,
    traction_kwh, braking_kwh, unexplained_kwh, regenerated_kwh, auxiliary_kwh, energy_kwh, fuel_l,
    kwh_price AS per_kwh, cost,
    metered_kwh, metered_fuel_l, logged_traction_kwh, logged_braking_kwh, logged_auxiliary_kwh, part
FROM with_prices('supplied') AS stretch;

-- The stretches must stream past the small tables, whatever the planner guesses of their sizes.
SET disabled_optimizers = 'join_order,build_side_probe_side';
CREATE TABLE IF NOT EXISTS phases AS FROM costed_stretches LIMIT 0;
INSERT INTO phases FROM costed_stretches;
RESET disabled_optimizers;

CREATE TEMP VIEW new_stretches AS FROM phases WHERE part IN (FROM new_parts);
