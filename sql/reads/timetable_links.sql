-- How each train type runs from one call to the next on each route, in the last year that the logs have of it.
-- Only trains that stopped at both count, and only times that the log gives to a minute or better.
WITH paired AS (
    SELECT
        *, lag(station) OVER trip AS origin, lag(path_m) OVER trip AS origin_m, lag(stopped) OVER trip AS stopped_before,
        lag(departure_time) OVER trip AS left_time, lag(departure_delay_s) OVER trip AS left_delay_s,
        lag(departure_uncertainty_s) OVER trip AS left_uncertainty_s
    FROM calls
    WINDOW trip AS (PARTITION BY run_id ORDER BY stop_sequence)
),
tops AS (SELECT run_id, leg, max(end_speed_kmh) AS top_kmh FROM phases SEMI JOIN calls USING (run_id) GROUP BY ALL),
passages AS (
    SELECT
        call.origin, station AS destination, route_id, run.train_type, call.left_delay_s, call.departure_delay_s,
        -- Two recorders on one train are one passage.
        (call.trip_id, service_date, coalesce(scheduled_arrival, call.arrival_time)) AS train,
        CASE WHEN NOT regexp_matches(run.flags, 'no_line|not_located|level_line') THEN run.path END AS path,
        coalesce(CASE WHEN stopped_before THEN first.start_path_m END, origin_m) AS from_m,
        coalesce(CASE WHEN stopped THEN last.end_path_m END, path_m) AS to_m,
        CASE WHEN greatest(left_uncertainty_s, arrival_uncertainty_s) <= 60 THEN epoch(call.arrival_time - left_time) END
            AS running_s,
        epoch(call.departure_time - call.arrival_time) AS dwell_s,
        last.mass_t, last.temperature_c, top_kmh
    FROM paired AS call
    JOIN runs AS run USING (run_id)
    JOIN legs AS first ON first.run_id = call.run_id AND first.leg = first_leg
    JOIN legs AS last ON last.run_id = call.run_id AND last.leg = last_leg
    JOIN tops ON tops.run_id = call.run_id AND tops.leg = first_leg
    WHERE call.arrival_time > left_time AND stopped_before IS NOT false AND stopped IS NOT false
    QUALIFY service_date > max(service_date) OVER (PARTITION BY call.origin, station, route_id) - 365
),
-- The path of most runs gives the track, whatever their routes.
tracks AS (
    SELECT origin, destination, train_type, path, median(from_m) AS from_m, median(to_m - from_m) AS ahead_m
    FROM passages
    GROUP BY origin, destination, train_type, path, to_m > from_m
    QUALIFY row_number() OVER (
        PARTITION BY origin, destination, train_type ORDER BY path IS NULL, count(*) DESC, path, ahead_m
    ) = 1
),
trains AS (
    SELECT
        origin, destination, train_type, median(mass_t) AS mass_t, median(temperature_c) AS temperature_c,
        quantile_cont(top_kmh, 0.9) AS top_kmh, quantile_cont(running_s, 0.25) AS quick_s
    FROM passages
    GROUP BY ALL
),
times AS (
    SELECT
        origin, destination, train_type, route_id, count(DISTINCT train) AS passages,
        count(DISTINCT train) FILTER (running_s IS NOT NULL) AS timed, median(running_s) AS median_s,
        count(DISTINCT train) FILTER (running_s IS NOT NULL AND left_delay_s >= $late_s) AS timed_late,
        quantile_cont(running_s, 0.75) FILTER (left_delay_s >= $late_s) AS late_s,
        -- A train that leaves on time may have waited for its time.
        coalesce(median(dwell_s) FILTER (departure_delay_s >= 15), quantile_cont(dwell_s, 0.25), 0) AS dwell_s
    FROM passages
    GROUP BY ALL
)
FROM times JOIN tracks USING (origin, destination, train_type) JOIN trains USING (origin, destination, train_type)
ORDER BY origin, destination, train_type, route_id;
