-- The runs that differ most from comparable runs, the most wasteful first.
SELECT
    run_id, strftime(local_time(departure_time), '%Y-%m-%d') AS day, origin, destination, energy_kwh, expected_kwh,
    excess_percent, count(*) OVER () AS total
FROM run_scores
WHERE outlier
ORDER BY z_score DESC, run_id
LIMIT 10;
