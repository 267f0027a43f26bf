CREATE TABLE run_attributes AS FROM lake_run_attributes ORDER BY run_id, name;
