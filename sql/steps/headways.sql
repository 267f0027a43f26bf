-- A headway is the time since the previous train left the same place in the same direction. A train that starts at a
-- station and one that passes it both count as leaving it.
-- This macro looks only at the runs that end at or after `horizon`.
CREATE TEMP MACRO headways_after(horizon) AS TABLE
WITH recent AS MATERIALIZED (
    SELECT run_id, line, direction, place_of(origin, line, start_position_m) AS place, departure_time
    FROM runs
    WHERE line IS NOT NULL AND (arrival_time >= horizon OR arrival_time IS NULL)
),
departures AS (
    FROM recent
    UNION ALL
    SELECT run_id, run.line, run.direction, section.origin, section.departure_time
    FROM sections AS section
    JOIN recent AS run USING (run_id)
),
first_departures AS (
    SELECT run_id, line, direction, place, min(departure_time) AS leaves FROM departures GROUP BY ALL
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
