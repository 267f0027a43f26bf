-- The runs of the type $type that depart from the local time $since and before $until. NULL sets no bound.
-- A batch is a range of run ids with about $stretches stretches.
SELECT
    run_id, train_type, coalesce(path, '') AS path, coalesce(direction, 1) AS direction,
    vehicle, coalesce(vehicle, log_run_id, file, run_id) AS recorder, departure_time, arrival_time, origin, destination,
    flags, doubtful, energy_kwh IS NOT NULL AS priced, inferred,
    coalesce(legs, 0) AS legs, coalesce(legs_m, 0) AS legs_m,
    (sum(stretches) OVER (ORDER BY run_id) // $stretches)::BIGINT AS batch
FROM runs
JOIN (
    SELECT run_id, count(*) AS stretches, sum(if(inferred, distance_m, -distance_m)) > 0 AS inferred
    FROM phases
    GROUP BY run_id
) USING (run_id)
LEFT JOIN (SELECT run_id, count(*) AS legs, sum(distance_km) * 1000 AS legs_m FROM legs GROUP BY run_id) USING (run_id)
LEFT JOIN (SELECT run_id, min(path) AS file FROM run_files GROUP BY run_id) USING (run_id)
WHERE ($type::VARCHAR IS NULL OR train_type = $type)
    AND ($since::TIMESTAMP IS NULL OR local_time(departure_time) >= $since)
    AND ($until::TIMESTAMP IS NULL OR local_time(departure_time) < $until)
ORDER BY run_id;
