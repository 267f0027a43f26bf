CREATE TABLE calibration_set_aside AS FROM lake_calibration_set_aside ORDER BY calibration_id, run_id;
