CREATE TABLE calibration_parameters AS FROM lake_calibration_parameters ORDER BY calibration_id, parameter;
