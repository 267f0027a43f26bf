-- The stretches of the runs from $first to $last, in SI units. track_j is the work that grows with the weight.
SELECT
    run_id, start_time, duration_s, duration_s AS powered_s,
    coalesce(start_path_m, 0) AS start_m, coalesce(end_path_m, 0) AS end_m,
    distance_m, start_speed_kmh / 3.6 AS start_ms, end_speed_kmh / 3.6 AS end_ms,
    speed_integral_m2_s AS speed_integral, speed_squared_integral_m3_s2 AS speed_squared_integral,
    mass_t * 1000 AS mass_kg, temperature_c, kinetic_kwh * 3.6e6 AS kinetic_j,
    (gravity_kwh + curves_kwh + tunnels_kwh) * 3.6e6 AS track_j,
    (traction_kwh - braking_kwh) * 3.6e6 AS wheel_j, auxiliary_kwh * 3.6e6 AS auxiliary_j
FROM phases
WHERE run_id BETWEEN $first AND $last
ORDER BY run_id, stretch;
