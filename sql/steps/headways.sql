-- Trains follow each other whether they start at a station or pass it, so both count as leaving it.
CREATE TEMP TABLE headways AS
WITH leavings AS (
    SELECT run_id, line, direction, place_of(origin, line, start_position_m) AS place, departure_time FROM logged_runs
    UNION ALL
    SELECT run_id, run.line, run.direction, section.origin, section.departure_time
    FROM lake_sections AS section
    JOIN logged_runs AS run USING (run_id)
),
once_each AS (
    SELECT run_id, line, direction, place, min(departure_time) AS leaves
    FROM leavings
    WHERE line IS NOT NULL
    GROUP BY ALL
)
SELECT
    run_id,
    place,
    (epoch_us(leaves) - lag(epoch_us(leaves)) OVER (PARTITION BY line, direction, place ORDER BY leaves, run_id)) / 60e6
        AS headway_min
FROM once_each;
