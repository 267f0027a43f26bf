-- Runs that used far more or less energy than their peers, the most wasteful first.
-- Peers share line, type, origin, destination and mass class. A suspect is beyond 3σ, but has too few peers to rule out chance.
-- The view run_scores has every run, and says why one has no score. A score needs 5 peers.
SELECT
    run_id, train_type, origin, destination, departure_time, stops, round(running_speed_kmh, 1) AS running_speed_kmh,
    round(energy_kwh, 1) AS energy_kwh, round(expected_kwh, 1) AS expected_kwh,
    round(excess_percent, 1) AS excess_percent, round(z_score, 1) AS z_score,
    if(outlier, 'outlier', 'suspect') AS verdict, peers, basis
FROM run_scores
WHERE abs(run_scores.z_score) >= 3
ORDER BY run_scores.z_score DESC, run_id;
