CREATE TABLE rejected_rows AS
SELECT files.path, files.sheet, rejected."row"::BIGINT AS "row", rejected.reason, rejected.log_run_id, files.file
FROM lake_rejected AS rejected
JOIN files USING (file)
ORDER BY files.file, rejected."row";
