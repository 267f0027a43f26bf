CREATE TEMP VIEW new_run_files AS
SELECT run_id, files.path, files.sheet, samples::BIGINT AS samples, start_time, end_time, files.file
FROM lake_run_files
JOIN files USING (file)
ORDER BY run_id, start_time;

CREATE TABLE IF NOT EXISTS run_files AS FROM new_run_files LIMIT 0;
-- A file keeps its number when it is moved.
UPDATE run_files SET path = files.path FROM files WHERE files.file = run_files.file AND files.path <> run_files.path;
INSERT INTO run_files FROM new_run_files;
