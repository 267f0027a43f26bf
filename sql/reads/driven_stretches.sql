-- The priced stretches of some runs' legs, in the order and the SI units of the class Driven.
-- An optimum knows only the model's forces. So where the effort is logged, the work is the one that the motion implies.
WITH stretches AS (
    SELECT
        *,
        traction_kwh - braking_kwh + unexplained_kwh AS wheel_kwh,
        if(logged_traction_kwh IS NULL, traction_kwh, greatest(wheel_kwh, 0)) AS pulled_kwh,
        if(logged_traction_kwh IS NULL, braking_kwh, greatest(-wheel_kwh, 0)) AS braked_kwh
    FROM phases
    SEMI JOIN legs USING (run_id, leg)
    WHERE run_id IN (SELECT unnest($run_ids))
)
SELECT
    start_position_m, end_position_m, start_speed_kmh / 3.6, end_speed_kmh / 3.6,
    distance_m, duration_s, speed_integral_m2_s, speed_squared_integral_m3_s2,
    3.6e6 * pulled_kwh, 3.6e6 * braked_kwh, 3.6e6 * (wheel_kwh - pulled_kwh + braked_kwh),
    3.6e6 * if(braking_kwh > 0, regenerated_kwh * braked_kwh / braking_kwh, 0), 3.6e6 * energy_kwh,
    coalesce(derating, 1), 1000 * mass_t, doubtful::DOUBLE
FROM stretches
ORDER BY run_id, leg, stretch;
