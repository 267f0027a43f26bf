-- One run's samples, for drawing.
SELECT path_m AS position_m, distance_m, speed_kmh, raw_speed_kmh, phase
FROM samples
WHERE run_id = $run_id
ORDER BY time;
