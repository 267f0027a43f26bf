CREATE TEMP VIEW new_calls AS FROM lake_calls ORDER BY run_id, stop_sequence;

CREATE TABLE IF NOT EXISTS calls AS FROM new_calls LIMIT 0;
INSERT INTO calls FROM new_calls;

-- A run's trip can change long after the run was processed: with the timetable, or with another run that fits better.
UPDATE runs SET trip_id = found.trip_id
FROM (
    SELECT run_id, matched.trip_id
    FROM runs
    LEFT JOIN (SELECT DISTINCT run_id, trip_id FROM calls) AS matched USING (run_id)
    WHERE runs.trip_id IS DISTINCT FROM matched.trip_id
) AS found
WHERE runs.run_id = found.run_id;
