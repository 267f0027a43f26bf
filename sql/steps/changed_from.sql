-- The first step of an update finds the start of the earliest run that is added or deleted. Figures that connect
-- successive runs, such as headways, need no work before that time. In a full build it is minus infinity.
SET VARIABLE changed_from = (
    SELECT coalesce(min(time), 'infinity')
    FROM (
        SELECT departure_time AS time FROM lake_runs
        UNION ALL
        SELECT start_time FROM lake_run_files SEMI JOIN lake_runs USING (run_id)
        UNION ALL
        SELECT departure_time FROM outdated_runs
        UNION ALL
        SELECT start_time FROM run_files SEMI JOIN outdated_runs USING (run_id)
    )
);
