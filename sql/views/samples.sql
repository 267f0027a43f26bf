-- A view takes no parameters, so the quoted paths of sample_files are written in when it is made.
CREATE OR REPLACE VIEW samples AS
SELECT run_id, time, position_m, distance_m, speed_kmh, phase, raw_position_m, raw_speed_kmh
FROM read_parquet($parts, hive_partitioning = false);
