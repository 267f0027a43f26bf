-- The latest runs, for the report's table. Adding 0 turns -0.0 into 0.0.
SELECT
    run_id, train_type, line, path, if($drivers, driver, NULL) AS driver,
    strftime(local_time(departure_time), '%Y-%m-%d %H:%M') AS departure,
    coalesce(origin, 'km ' || (round(start_position_m / 1000, 1) + 0)) AS origin,
    coalesce(destination, 'km ' || (round(end_position_m / 1000, 1) + 0)) AS destination,
    round(distance_km, 1) AS distance_km, stops, round(mass_t)::BIGINT AS mass_t,
    round(if(fuel_l IS NULL, energy_kwh, NULL), 1) AS energy_kwh, round(fuel_l, 1) AS fuel_l, round(cost, 2) AS cost,
    round(if(fuel_l IS NULL, metered_kwh, metered_fuel_l), 1) AS metered,
    round(100 * attainable / used, 1) AS attainable_percent, round(100 * saved / used, 1) AS saving_percent,
    flags, doubtful, direction, start_position_m, end_position_m,
    NOT list_has_any(string_split(flags, ','), ['no_line', 'not_located', 'level_line']) AND line IS NOT NULL AS located
FROM runs
LEFT JOIN (
    SELECT
        run_id, sum(coalesce(attainable_l, attainable_kwh)) AS attainable, sum(coalesce(saving_l, saving_kwh)) AS saved,
        sum(coalesce(assessed_l, assessed_kwh)) AS used
    FROM savings
    WHERE reason IS NULL
    GROUP BY run_id
    HAVING used > 0
) USING (run_id)
ORDER BY departure_time DESC NULLS LAST, run_id
LIMIT $most;
