-- An update computes `consumption` only around what has changed. A meter's interval ties together all that lies in it,
-- so each vehicle's changed time is widened by the intervals that it touches: to the `stale_days`, which are replaced,
-- and again to the `needed_days`, which are read.

-- No train draws more, in kW or l/h. Such a reading comes from a counter that was replaced.
SET VARIABLE most_metered_rate = 50000;

CREATE TEMP MACRO day_start(moment) AS make_timestamptz(floor(epoch(moment) / 86400)::BIGINT * 86400000000);

CREATE TEMP MACRO widened(windows, intervals) AS TABLE
SELECT
    days.vehicle_key, day_start(least(any_value(low), min(start_time))) AS low,
    day_start(greatest(any_value(high), max(end_time)) - INTERVAL 1 MICROSECOND) + INTERVAL 24 HOURS AS high
FROM query_table(windows) AS days
LEFT JOIN query_table(intervals) AS span ON span.vehicle_key = days.vehicle_key AND start_time < high AND end_time > low
GROUP BY days.vehicle_key;

CREATE TEMP VIEW logged_spans AS
SELECT vehicle_key, start_time, end_time FROM metered_spans UNION ALL SELECT vehicle_key, start_time, end_time FROM bridges;

-- The variables let a scan skip the blocks of other times.
CREATE TEMP VIEW near_readings AS
SELECT
    vehicle_key, train_type, quantity, reading.start_time, reading.end_time, coalesce(metered_kwh, metered_fuel_l) AS amount
FROM meter_readings AS reading
JOIN metered_months USING (batch)
WHERE reading.end_time > getvariable('days').low AND reading.start_time < getvariable('days').high;

CREATE TEMP MACRO extent_of(windows) AS (SELECT {'low': min(low), 'high': max(high)} FROM query_table(windows));

CREATE TEMP TABLE bridged_days AS FROM widened('changed_days', 'logged_spans');
SET VARIABLE days = extent_of('bridged_days');
CREATE TEMP TABLE stale_days AS FROM widened('bridged_days', 'near_readings');
SET VARIABLE days = extent_of('stale_days');
CREATE TEMP TABLE read_days AS FROM widened('stale_days', 'near_readings');
CREATE TEMP TABLE needed_days AS FROM widened('read_days', 'logged_spans');
SET VARIABLE days = extent_of('needed_days');

CREATE TEMP MACRO within(spans, windows) AS TABLE
SELECT span.*
FROM query_table(spans) AS span
JOIN query_table(windows) AS days ON days.vehicle_key = span.vehicle_key AND start_time < high AND end_time > low;

CREATE TEMP TABLE filed_intervals AS
FROM within('near_readings', 'read_days')
WHERE abs(amount) <= getvariable('most_metered_rate') * hours_between(start_time, end_time);

CREATE TEMP TABLE logged_intervals AS
SELECT timeline, vehicle_key, train_type, quantity, count.start_time, count.end_time, amount, false AS bridge
FROM log_counts AS count
JOIN within('metered_spans', 'read_days') USING (run_id, quantity)
UNION ALL BY NAME
SELECT *, true AS bridge FROM within('bridges', 'read_days');

CREATE TEMP TABLE needed_activities AS FROM within('activities', 'needed_days');
SET VARIABLE needed_runs = (
    SELECT {'low': min(start_time), 'high': max(end_time)} FROM needed_activities WHERE activity = 'run'
);

-- Stretches are joined within five minutes, the usual interval of billing meters.
CREATE TEMP TABLE segments AS
SELECT
    activity, run_id, vehicle_key, timeline, train_type, expected, piece.start_time, piece.end_time,
    if(expected, NULL, piece.energy_kwh) AS energy_kwh, if(expected, NULL, piece.fuel_l) AS fuel_l, traction_s,
    NULL::TIMESTAMPTZ AS parked_since
FROM (
    SELECT
        run_id, min(start_time) AS start_time, max(end_time) AS end_time,
        exact_sum(energy_kwh) AS energy_kwh, exact_sum(fuel_l) AS fuel_l,
        sum(if(phase = 'traction', epoch_ms(end_time) - epoch_ms(start_time), 0))::DOUBLE / 1000 AS traction_s
    FROM phases
    WHERE start_time BETWEEN getvariable('needed_runs').low AND getvariable('needed_runs').high
        AND run_id IN (SELECT run_id FROM needed_activities WHERE activity = 'run')
    GROUP BY run_id, epoch_us(start_time) // 300000000, (epoch_us(end_time) - 1) // 300000000
) AS piece
JOIN (FROM needed_activities WHERE activity = 'run') USING (run_id)
UNION ALL BY NAME
SELECT *, if(activity = 'parked', start_time, NULL) AS parked_since FROM needed_activities WHERE activity <> 'run';
