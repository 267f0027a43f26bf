-- The latest runs, for the report's table. `way` has the stations that a run passed, in order. Adding 0 turns -0.0 into 0.0.
WITH latest AS (FROM runs ORDER BY departure_time DESC NULLS LAST, run_id LIMIT $most),
passed AS (
    SELECT
        run_id, list(name ORDER BY step, abs(position_m - from_m), name) AS way,
        first([latitude, longitude] ORDER BY step, abs(position_m - from_m), name) AS one,
        last([latitude, longitude] ORDER BY step, abs(position_m - from_m), name) AS other,
        other[1] - one[1] AS north, ((other[2] - one[2] + 540) % 360 - 180) * cos(radians(one[1])) AS east
    FROM run_paths
    JOIN latest AS run USING (run_id)
    JOIN stations ON stations.line = run_paths.line
    WHERE position_m BETWEEN least(from_m, to_m) AND greatest(from_m, to_m) OR name IN (origin, destination)
    GROUP BY run_id
)
SELECT
    run_id, train_type, vehicle, line, path, if($drivers, driver, NULL) AS driver,
    strftime(local_time(departure_time), '%Y-%m-%d %H:%M') AS departure,
    coalesce(origin, 'km ' || (round(start_position_m / 1000, 1) + 0)) AS origin,
    coalesce(destination, 'km ' || (round(end_position_m / 1000, 1) + 0)) AS destination,
    distance_km, stops, round(mass_t)::BIGINT AS mass_t, if(fuel_l IS NULL, energy_kwh, NULL) AS energy_kwh, fuel_l, cost,
    if(fuel_l IS NULL, metered_kwh, metered_fuel_l) AS metered,
    flags, doubtful, direction, start_position_m, end_position_m,
    NOT list_has_any(string_split(flags, ','), ['no_line', 'not_located', 'level_line']) AND line IS NOT NULL AS located,
    coalesce(way, []) AS way,
    -- A run to the north-east is found as northbound and as eastbound.
    concat_ws(
        ' ', CASE direction WHEN 1 THEN 'increasing' WHEN -1 THEN 'decreasing' END,
        CASE WHEN abs(north) > abs(east) / 2 THEN if(north > 0, 'northbound', 'southbound') END,
        CASE WHEN abs(east) > abs(north) / 2 THEN if(east > 0, 'eastbound', 'westbound') END
    ) AS heading
FROM latest
LEFT JOIN passed USING (run_id)
ORDER BY departure_time DESC NULLS LAST, run_id;
