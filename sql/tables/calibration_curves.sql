CREATE TABLE calibration_curves AS FROM lake_calibration_curves ORDER BY calibration_id, speed_kmh;
