-- Trains follow each other whether they start at a station or pass it, so both count as leaving it.
-- A new run changes the headway of the one behind it, so this is worked out for all runs.
CREATE TEMP TABLE headways AS
WITH leavings AS (
    SELECT run_id, line, direction, place_of(origin, line, start_position_m) AS place, departure_time FROM runs
    UNION ALL
    SELECT run_id, run.line, run.direction, section.origin, section.departure_time
    FROM sections AS section
    JOIN runs AS run USING (run_id)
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
        AS minutes
FROM once_each;

UPDATE runs SET headway_min = minutes
FROM headways
WHERE headways.run_id = runs.run_id AND place = place_of(origin, line, start_position_m)
    AND headway_min IS DISTINCT FROM minutes;

UPDATE sections SET headway_min = minutes
FROM headways
WHERE headways.run_id = sections.run_id AND place = origin AND headway_min IS DISTINCT FROM minutes;
