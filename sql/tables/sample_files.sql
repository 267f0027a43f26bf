CREATE TABLE sample_files AS FROM lake_sample_files ORDER BY part;
