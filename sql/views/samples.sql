-- A view takes no parameters, so the query of the files in sample_files is written in when the view is made.
CREATE OR REPLACE VIEW samples AS FROM $lake_samples;
