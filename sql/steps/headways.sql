-- A headway is the time since the previous train left the same place in the same direction. A train that starts at a
-- station and one that passes it both count as leaving it.
-- This macro looks only at the runs that end at or after `horizon`.
CREATE TEMP MACRO headways_after(horizon) AS TABLE
WITH recent AS MATERIALIZED (
    SELECT run_id, line, path, direction, origin, start_position_m, departure_time
    FROM runs
    WHERE line IS NOT NULL AND (arrival_time >= horizon OR arrival_time IS NULL)
),
departures AS (
    SELECT run_id, place_of(origin, line, start_position_m) AS place, departure_time, start_position_m AS path_m
    FROM recent
    UNION ALL
    SELECT run_id, origin, departure_time, start_path_m FROM sections SEMI JOIN recent USING (run_id)
),
-- The pieces of the runs that pass several lines. A train leaves a place on the piece that lies 10 m ahead of it.
steps AS (
    SELECT
        run_id, step.line, sign(to_m - from_m) AS direction,
        start_path_m - 10 * run.direction AS one_m, end_path_m - 10 * run.direction AS other_m
    FROM run_paths AS step
    JOIN recent AS run USING (run_id)
    WHERE run.path <> run.line
),
first_departures AS (
    SELECT
        first.run_id, place, leaves,
        coalesce(step.line, run.line) AS line, coalesce(step.direction, run.direction) AS direction
    FROM (
        SELECT run_id, place, min(departure_time) AS leaves, arg_min(path_m, departure_time) AS path_m
        FROM departures
        GROUP BY ALL
    ) AS first
    JOIN recent AS run USING (run_id)
    LEFT JOIN steps AS step ON step.run_id = first.run_id AND (path_m < one_m) <> (path_m < other_m)
)
SELECT
    run_id, place, leaves,
    lag(leaves) OVER (PARTITION BY line, direction, place ORDER BY leaves, run_id) AS previous,
    (epoch_us(leaves) - epoch_us(previous)) / 60e6 AS minutes
FROM first_departures;

-- A run that is added or deleted changes only the headways of the trains that leave after it.
-- The previous train nearly always left within this time. If one did not, all runs are searched.
SET VARIABLE horizon = getvariable('changed_from') - INTERVAL 8 DAYS;
CREATE TEMP TABLE headways AS FROM headways_after(getvariable('horizon')) WHERE leaves >= getvariable('changed_from');

SET VARIABLE searches_all = (
    EXISTS (FROM headways WHERE previous IS NULL OR previous < getvariable('horizon'))
    AND EXISTS (FROM runs WHERE arrival_time < getvariable('horizon'))
);
DELETE FROM headways WHERE getvariable('searches_all');
INSERT INTO headways FROM headways_after('-infinity'::TIMESTAMPTZ) WHERE getvariable('searches_all');

UPDATE runs SET headway_min = minutes
FROM headways
WHERE headways.run_id = runs.run_id AND place = place_of(origin, line, start_position_m)
    AND headway_min IS DISTINCT FROM minutes;

UPDATE sections SET headway_min = minutes
FROM headways
WHERE headways.run_id = sections.run_id AND place = origin AND headway_min IS DISTINCT FROM minutes;
