CREATE TEMP MACRO km_text(km, its_line, known_line) AS
replace(format('km {:.1f}', km), '-0.0', '0.0') || if(its_line = known_line, '', ' of ' || its_line);

CREATE TABLE coasting_places AS
WITH passing AS (
    SELECT group_key, count(DISTINCT leg.run_id) AS passing_runs
    FROM median_coasts
    JOIN patterned_legs AS leg USING (pattern_key)
    WHERE peak BETWEEN floor(start_along_m / getvariable('coast_cell_m')) AND floor(end_along_m / getvariable('coast_cell_m'))
    GROUP BY group_key
),
habits AS (
    SELECT
        group_key, format('{:.1f}', min(late_km)) AS least, format('{:.1f}', max(late_km)) AS most,
        min((along_m, shut_off))[2] AS earliest, max((along_m, shut_off))[2] AS latest
    FROM (
        SELECT
            group_key, km_text(coast.driver_coast_from_km, coast.driver_line, median.line) AS shut_off,
            abs(coast.driver_path_m - coast.path_m) / 1000 AS late_km, coast.from_along_m + 1000 * late_km AS along_m
        FROM grouped_coasts AS coast
        JOIN median_coasts AS median USING (group_key)
    )
    GROUP BY group_key
),
-- A place at a platform would look like a mistake, unless the advice says that these trains do not stop there.
platforms AS (
    SELECT group_key, min(name) AS passed
    FROM median_coasts AS median
    JOIN stations ON stations.line = median.line AND abs(stations.position_m - median.position_m) < 300
    WHERE name IS DISTINCT FROM last_stop AND name IS DISTINCT FROM next_stop
    GROUP BY group_key
)
SELECT
    place, train_type, last_stop AS origin, next_stop AS destination,
    coalesce('of ' || masses || ' ', '') || 'that ' || concat_ws(
        ' and ', 'stop at ' || last_stop,
        CASE
            WHEN open_stop OR next_stop IS NULL THEN format('run toward {} km', if(direction > 0, 'increasing', 'decreasing'))
            ELSE if(last_stop IS NULL, 'stop ', '') || 'next at ' || next_stop
        END,
        if(open_stop, 'stop at ' || km_text(to_km, line, line), NULL)
    ) AS pattern,
    format(
        'Coast from {}{} at {:.0f} km/h to {}, then {}{}',
        km_text(coast_from_km, line, if((SELECT count(DISTINCT line) FROM run_paths) > 1, NULL, line)),
        coalesce(' (passing ' || passed || ')', ''), coast_speed_kmh, km_text(coast_to_km, coast_to_line, line), afterwards,
        coalesce('. Before it, ' || beforehand, '')
    ) AS advice,
    format(
        'power was still in use {} km after that run''s own best place to shut it off, {}', if(least = most, most, least || ' to ' || most),
        if(earliest = latest, 'at ' || earliest, format('between {} and {}', earliest, latest))
    ) AS habit,
    line, direction, position_m, coast_from_km, coast_speed_kmh, coast_to_line, coast_to_km, beforehand, afterwards, top_speed_kmh,
    runs, passing_runs, if(runs > 1, 5 * runs >= passing_runs, passing_runs = 1 AND NOT open_stop) AS regular,
    attainable_kwh, attainable_l, attainable_cost,
    run_id AS example_run_id
FROM median_coasts
JOIN passing USING (group_key)
JOIN habits USING (group_key)
LEFT JOIN platforms USING (group_key)
ORDER BY place;
