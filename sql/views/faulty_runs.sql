CREATE VIEW faulty_runs AS
SELECT run_id, kind
FROM runs
JOIN vehicle_faults USING (vehicle, train_type)
WHERE local_time(departure_time) >= since AND (local_time(departure_time) < until) IS NOT false;
