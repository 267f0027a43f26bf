CREATE TABLE run_files AS
SELECT run_id, files.path, files.sheet, samples::BIGINT AS samples, start_time, end_time, files.file
FROM lake_run_files
JOIN files USING (file)
ORDER BY run_id, start_time;
