-- Where trains ran over 3 km/h above the speed limit, by run and limit, the worst first.
-- It compares the smoothed speed with the limit at the train's head. Runs whose position or speed is unreliable are
-- left out. A learned limit is the speed that the fleet keeps to, not the legal limit.
WITH located AS (
    SELECT
        run_id, run.line, run.direction, time, speed_kmh,
        if(lap_m IS NULL, position_m, from_m + fmod(position_m - from_m, lap_m)) AS position_m
    FROM samples
    JOIN runs AS run USING (run_id)
    JOIN lines USING (line)
    WHERE speed_kmh > (SELECT min(limit_kmh) FROM limits) AND NOT list_has_any(
        string_split(run.flags, ','),
        ['not_located', 'unit_mismatch', 'implausible_speed', 'inconsistent', 'unknown_break', 'two_recorders']
    )
)
SELECT
    run_id, located.line, round(from_m / 1000, 3) AS from_km, round(to_m / 1000, 3) AS to_km, limit_kmh, learned,
    round(max(speed_kmh), 1) AS top_speed_kmh, round(max(speed_kmh) - limit_kmh, 1) AS excess_kmh,
    round(arg_max(position_m, (speed_kmh, time)) / 1000, 3) AS at_km, min(time) AS first_time, count(*) AS samples
FROM located
ASOF JOIN limits ON limits.line = located.line AND limits.direction = located.direction AND position_m >= from_m
WHERE position_m < to_m AND speed_kmh > limit_kmh + 3
GROUP BY run_id, located.line, from_m, to_m, limit_kmh, learned
ORDER BY excess_kmh DESC, run_id, from_km;
