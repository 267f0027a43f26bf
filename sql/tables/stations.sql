CREATE TABLE stations AS FROM stored_stations;
