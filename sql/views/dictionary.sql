CREATE VIEW dictionary AS
SELECT table_name, column_name, data_type, comment
FROM duckdb_columns()
WHERE comment IS NOT NULL
ORDER BY table_name, column_index;
