CREATE TEMP VIEW new_run_ends AS
SELECT
    run_id, logged_id, vehicle, train_type, line, timeline, is_run, is_cut, departure_time, arrival_time,
    COLUMNS('^(start|end)_(time|file|position_m|latitude|longitude|speed_kmh|counter_kwh|counter_l)$'),
    parse_filename(filename) AS part
FROM lake_run_ends
ORDER BY run_id;

CREATE TABLE IF NOT EXISTS run_ends AS FROM new_run_ends LIMIT 0;
INSERT INTO run_ends FROM new_run_ends;
