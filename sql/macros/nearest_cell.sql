-- The ends and the train type are never dropped: the mean of other journeys or other trains predicts nothing.
CREATE MACRO nearest_cell(cube_name, wanted, min_n) AS TABLE
WITH candidates AS (
    SELECT
        cell.*,
        cell.n < min_n AS thin,
        8 * (cell.stops IS NOT NULL)::INTEGER + 4 * (cell.speed_band IS NOT NULL)::INTEGER
        + 2 * (cell.departure_period IS NOT NULL)::INTEGER + (cell.arrival_period IS NOT NULL)::INTEGER AS detail
    FROM query_table(cube_name) AS cell
    WHERE cell.origin IS NOT DISTINCT FROM wanted['origin']::VARCHAR
        AND cell.destination IS NOT DISTINCT FROM wanted['destination']::VARCHAR
        AND cell.train_type IS NOT DISTINCT FROM wanted['train_type']::VARCHAR
        AND (cell.stops IS NULL OR cell.stops = wanted['stops']::DOUBLE)
        AND (cell.speed_band IS NULL OR cell.speed_band = wanted['speed_band']::VARCHAR)
        AND (cell.departure_period IS NULL OR cell.departure_period = wanted['departure_period']::VARCHAR)
        AND (cell.arrival_period IS NULL OR cell.arrival_period = wanted['arrival_period']::VARCHAR)
        AND cell.n > 0
),
chosen AS (
    FROM candidates ORDER BY thin, CASE WHEN thin THEN -n ELSE 0 END, detail DESC LIMIT 1
)
SELECT
    chosen.mean_kwh, chosen.sigma_kwh, coalesce(chosen.n, 0) AS n, coalesce(chosen.thin, true) AS thin,
    CASE WHEN chosen.n IS NULL THEN 'none: no sound run has this origin, destination and train type' ELSE coalesce(
        nullif(concat_ws(
            ', ',
            'origin = ' || chosen.origin, 'destination = ' || chosen.destination, 'train_type = ' || chosen.train_type,
            'stops = ' || chosen.stops, 'speed_band = ' || chosen.speed_band,
            'departure_period = ' || chosen.departure_period, 'arrival_period = ' || chosen.arrival_period
        ), ''), 'all'
    ) END AS used,
    CASE WHEN chosen.n IS NOT NULL THEN concat_ws(
        ', ',
        CASE WHEN wanted['stops'] IS NOT NULL AND chosen.stops IS NULL THEN 'stops' END,
        CASE WHEN wanted['speed_band'] IS NOT NULL AND chosen.speed_band IS NULL THEN 'speed_band' END,
        CASE WHEN wanted['departure_period'] IS NOT NULL AND chosen.departure_period IS NULL
            THEN 'departure_period' END,
        CASE WHEN wanted['arrival_period'] IS NOT NULL AND chosen.arrival_period IS NULL THEN 'arrival_period' END
    ) END AS dropped,
    chosen.* EXCLUDE (mean_kwh, sigma_kwh, n, thin, detail)
FROM (SELECT 1) LEFT JOIN chosen ON true;
