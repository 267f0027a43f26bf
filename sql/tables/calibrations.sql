CREATE TABLE calibrations AS FROM lake_calibrations ORDER BY calibration_id;
