CREATE TABLE files AS
SELECT file::INTEGER AS file, path, sheet, kind, status, rows_read, rows_rejected, message, bytes, sha256, read_at
FROM lake_files
ORDER BY path, sheet, file;
