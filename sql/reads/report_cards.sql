-- One row per train type, mass group, route and direction, with the times of its most common stops and its places to coast.
-- Runs that do not go from station to station count as one route per path and direction, unless they are the minority.
WITH routed AS (
    SELECT
        run_id, runs.train_type, masses, path, direction, distance_km, mass_t,
        if(destination IS NULL, NULL, origin) AS first_stop, if(origin IS NULL, NULL, destination) AS last_stop, stopping
    FROM runs
    JOIN (
        SELECT run_id, list_sort(list_distinct(list(origin) || list(destination))) AS stopping FROM legs GROUP BY run_id
    ) USING (run_id)
    JOIN mass_groups ON mass_groups.train_type = runs.train_type AND mass_t BETWEEN from_t AND to_t
    SEMI JOIN (FROM savings WHERE reason IS NULL) USING (run_id)
    WINDOW way AS (PARTITION BY runs.train_type, masses, path, direction)
    QUALIFY first_stop IS NOT NULL OR 2 * count(first_stop) OVER way < count(*) OVER way
),
carded AS MATERIALIZED (
    SELECT *, stopping = first(stopping) OVER (PARTITION BY card ORDER BY alike DESC, distance_km DESC, run_id) AS usual
    FROM (
        SELECT
            *, dense_rank() OVER (ORDER BY train_type, first_stop, last_stop, path, direction, masses) AS card,
            count(*) OVER (PARTITION BY train_type, first_stop, last_stop, path, direction, masses, stopping) AS alike
        FROM routed
    )
),
cards AS (
    SELECT
        card, train_type, masses, path, direction, first_stop, last_stop, count(*) AS runs, count(*) FILTER (usual) AS usual_runs,
        any_value(stopping) FILTER (usual) AS stopping, min(mass_t) AS least_t, max(mass_t) AS most_t, count(*) OVER () AS total
    FROM carded
    GROUP BY card, train_type, masses, path, direction, first_stop, last_stop
    ORDER BY runs DESC, card
    LIMIT $most
),
passages AS (
    SELECT
        card, origin, destination, median(start_path_m) AS from_m, median(end_path_m) AS to_m,
        median(running_time_s) AS running_s, coalesce(median(dwell_s), 0) AS dwell_s
    FROM (
        SELECT
            card, section.*, row_number() OVER (PARTITION BY run_id, origin, destination ORDER BY section.section) AS lap,
            epoch(lead(section.departure_time) OVER (PARTITION BY run_id ORDER BY section.section) - arrival_time) AS dwell_s
        FROM sections AS section
        JOIN (FROM carded WHERE usual) USING (run_id)
    )
    WHERE origin IS NOT NULL AND destination IS NOT NULL
    GROUP BY card, origin, destination, lap
),
scheduled AS (
    SELECT card, median(path_m) AS path_m, median(arrival_s) AS arrival_s, median(departure_s) AS departure_s
    FROM (
        SELECT
            card, station, path_m, row_number() OVER (PARTITION BY run_id, station ORDER BY stop_sequence) AS lap,
            epoch(scheduled_arrival) AS arrival, epoch(scheduled_departure) AS departure,
            min(departure) OVER (PARTITION BY run_id) AS start, arrival - start AS arrival_s, departure - start AS departure_s
        FROM calls
        JOIN (FROM carded WHERE usual) USING (run_id)
        WHERE path_m IS NOT NULL
    )
    GROUP BY card, station, lap
),
places AS (
    SELECT card, place, median(place_path_m) AS path_m FROM coasting_runs JOIN carded USING (run_id) GROUP BY card, place
)
SELECT
    *,
    (SELECT list(passages) FROM passages WHERE passages.card = cards.card) AS passages,
    (SELECT list(scheduled ORDER BY path_m, departure_s) FROM scheduled WHERE scheduled.card = cards.card) AS timetable,
    (
        SELECT list(
            {path_m: path_m, origin: origin, destination: destination, pattern: pattern, advice: advice, kwh: attainable_kwh / coasting_places.runs}
            ORDER BY place
        )
        FROM places
        JOIN coasting_places USING (place)
        WHERE places.card = cards.card AND regular
    ) AS places
FROM cards
ORDER BY card;
