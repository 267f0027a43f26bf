CREATE TEMP VIEW new_run_paths AS
SELECT run_id, step::INTEGER AS step, line, from_m, to_m, start_path_m, end_path_m
FROM lake_run_paths
ORDER BY run_id, step;

CREATE TABLE IF NOT EXISTS run_paths AS FROM new_run_paths LIMIT 0;
INSERT INTO run_paths FROM new_run_paths;
