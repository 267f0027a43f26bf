-- Energy, fuel and cost for a relation with the columns of `at_the_wheel`.
-- Each join finds one row or, for a whole run, none, so the stretches stay in their order.
CREATE TEMP MACRO priced(stretches) AS TABLE
WITH supplied AS (FROM at_the_supply(stretches))
SELECT
    run_id, train_type, stretch::INTEGER AS stretch, phase_number::INTEGER AS phase_number,
    leg::INTEGER AS leg, section::INTEGER AS section, phase::VARCHAR AS phase, inferred, doubtful,
    start_time, end_time, duration_s, start_position_m, end_position_m, start_speed_kmh, end_speed_kmh, mass_t,
    distance_m, speed_integral_m2_s, speed_squared_integral_m3_s2, height_gain_m, derating,
    kinetic_kwh, gravity_kwh, resistance_kwh, curves_kwh, tunnels_kwh,
    traction_kwh, braking_kwh, wheel_kwh - traction_kwh + braking_kwh AS unexplained_kwh,
    regenerated_kwh, auxiliary_kwh, energy_kwh, fuel_l, kwh_price AS per_kwh, cost,
    metered_kwh, metered_fuel_l, parse_filename(filename) AS part,
    temperature_c, logged_traction_kwh, logged_braking_kwh, logged_auxiliary_kwh, gradient_sigma_permille
FROM with_prices('supplied');

CREATE TEMP VIEW priced_stretches AS FROM priced('at_the_wheel');

-- The stretches must stream past the small tables, whatever the planner guesses of their sizes.
SET disabled_optimizers = 'join_order,build_side_probe_side';
CREATE TABLE IF NOT EXISTS phases AS FROM priced_stretches LIMIT 0;
INSERT INTO phases FROM priced_stretches;
RESET disabled_optimizers;

CREATE TEMP VIEW new_stretches AS FROM phases WHERE part IN (FROM new_parts);
