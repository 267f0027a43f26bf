CREATE TABLE meter_readings AS FROM lake_meter_readings;
