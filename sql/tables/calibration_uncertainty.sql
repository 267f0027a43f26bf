CREATE TABLE calibration_uncertainty AS FROM given_uncertainty ORDER BY train_type;
