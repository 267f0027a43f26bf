CREATE TEMP VIEW new_meter_readings AS SELECT * EXCLUDE (contents), contents AS batch FROM lake_meter_readings;

CREATE TABLE IF NOT EXISTS meter_readings AS FROM new_meter_readings LIMIT 0;
INSERT INTO meter_readings FROM new_meter_readings;
