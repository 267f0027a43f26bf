CREATE TEMP VIEW new_rejected_rows AS
SELECT files.path, files.sheet, rejected."row"::BIGINT AS "row", rejected.reason, rejected.log_run_id, files.file
FROM lake_rejected AS rejected
JOIN files USING (file)
ORDER BY files.file, rejected."row";

CREATE TABLE IF NOT EXISTS rejected_rows AS FROM new_rejected_rows LIMIT 0;
-- A file keeps its number when it is moved.
UPDATE rejected_rows SET path = files.path FROM files WHERE files.file = rejected_rows.file AND files.path <> rejected_rows.path;
INSERT INTO rejected_rows FROM new_rejected_rows;
