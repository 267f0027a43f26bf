-- Runs whose resistance stands out from their peers', the highest first.
-- A high one suggests a dragging brake, a hot bearing or a head wind. run_resistance has every run with logged coasting, and vehicle_faults the lasting changes.
SELECT
    run_id, train_type, departure_time, round(coast_km, 1) AS coast_km, round(resistance_factor, 3) AS resistance_factor,
    round(excess_percent, 1) AS excess_percent, round(z_score, 1) AS z_score
FROM run_resistance
WHERE stands_out
ORDER BY run_resistance.excess_percent DESC, run_id;
