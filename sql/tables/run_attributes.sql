CREATE TABLE IF NOT EXISTS run_attributes AS FROM lake_run_attributes LIMIT 0;
INSERT INTO run_attributes FROM lake_run_attributes ORDER BY run_id, name;
