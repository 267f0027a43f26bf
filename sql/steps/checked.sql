-- Runs, legs or sections of the lake, with the flags that the checks gave their runs.
CREATE TEMP MACRO checked(passages) AS TABLE
SELECT passage.* REPLACE (concat_ws(',', nullif(flags, ''), check_flags) AS flags)
FROM query_table(passages) AS passage
LEFT JOIN lake_check_flags USING (run_id);

CREATE TEMP TABLE logged_runs AS FROM checked('lake_runs');
