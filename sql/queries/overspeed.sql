-- Where trains ran over 3 km/h above the speed limit, by run and limit, the worst first.
-- It compares the smoothed speed with the limit at the train's head. Runs whose position or speed is unreliable are
-- left out. So are learned limits: they are the speeds that the fleet keeps to, not the legal ones.
WITH legal AS (FROM limits WHERE NOT learned),
steps AS (
    -- A run on one line keeps its direction, even where its chainage jumps.
    SELECT
        run_id, step.line, any_value(if(path = run.line, direction, sign(to_m - from_m)) ORDER BY step) AS direction
    FROM run_paths AS step
    JOIN runs AS run USING (run_id)
    WHERE NOT list_has_any(
        string_split(flags, ','),
        ['unit_mismatch', 'implausible_speed', 'inconsistent', 'unknown_break', 'two_recorders']
    )
    GROUP BY run_id, step.line
),
located AS (
    SELECT run_id, line, direction, time, speed_kmh, position_m
    FROM samples
    JOIN steps USING (run_id, line)
    WHERE speed_kmh > (SELECT min(limit_kmh) FROM legal)
)
SELECT
    run_id, located.line, round(from_m / 1000, 3) AS from_km, round(to_m / 1000, 3) AS to_km, limit_kmh,
    round(max(speed_kmh), 1) AS top_speed_kmh, round(max(speed_kmh) - limit_kmh, 1) AS excess_kmh,
    round(arg_max(position_m, (speed_kmh, time)) / 1000, 3) AS at_km, min(time) AS first_time, count(*) AS samples
FROM located
ASOF JOIN legal ON legal.line = located.line AND legal.direction = located.direction AND position_m >= from_m
WHERE position_m < to_m AND speed_kmh > limit_kmh + 3
GROUP BY run_id, located.line, from_m, to_m, limit_kmh
ORDER BY excess_kmh DESC, run_id, from_km;
