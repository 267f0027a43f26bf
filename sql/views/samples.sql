-- A view takes no parameters, so the query of the files in sample_files is written in when the view is made.
CREATE OR REPLACE VIEW samples AS
SELECT * EXCLUDE (line_m) REPLACE (coalesce(line_m, position_m) AS position_m), position_m AS path_m
FROM $lake_samples;
