-- The runs, parked periods and forgotten trips, each with what the model says of it as a whole.
CREATE TEMP TABLE activities AS
SELECT
    'run' AS activity, run_id, key_of(run.vehicle) AS vehicle_key, timeline, run.train_type, run.energy_kwh, run.fuel_l,
    least(span.start_time, run.departure_time) AS start_time, greatest(span.end_time, run.arrival_time) AS end_time,
    counted.source <> 'model' AS expected
FROM runs AS run
JOIN counted_runs AS counted USING (run_id)
LEFT JOIN run_ends AS span USING (run_id)
UNION ALL BY NAME
SELECT
    'parked' AS activity, run_id, key_of(vehicle) AS vehicle_key, timeline, train_type, start_time, end_time,
    if(logged, energy_kwh, NULL) AS energy_kwh, if(logged, fuel_l, NULL) AS fuel_l, false AS expected
FROM priced_periods
UNION ALL BY NAME
SELECT
    'forgotten' AS activity, run_id, key_of(vehicle) AS vehicle_key, timeline, false AS expected,
    if(is_cut, departure_time, start_time) AS start_time, if(is_cut, arrival_time, end_time) AS end_time
FROM run_ends
ANTI JOIN runs USING (run_id)
WHERE is_run;

CREATE TABLE consumption_sources AS
SELECT vehicle_key, start_time, end_time, hash(contents, vehicle, train_type) AS contents
FROM (
    SELECT vehicle_key, start_time, end_time, hash(source) AS contents FROM activities AS source
    UNION ALL
    SELECT vehicle_key, start_time, end_time, hash(source) FROM metered_spans AS source
    UNION ALL
    SELECT vehicle_key, start_time, end_time, hash(source) FROM bridges AS source
    UNION ALL
    SELECT vehicle_key, start_time, end_time, hash(source) FROM metered_months AS source
)
JOIN vehicles USING (vehicle_key)
ORDER BY ALL;

-- The days of each vehicle that have changed since the last build.
CREATE TEMP TABLE changed_days AS
SELECT vehicle_key::VARCHAR AS vehicle_key, min(start_time)::TIMESTAMPTZ AS low, max(end_time)::TIMESTAMPTZ AS high
FROM (
    (FROM consumption_sources EXCEPT FROM previous_consumption_sources)
    UNION ALL
    (FROM previous_consumption_sources EXCEPT FROM consumption_sources)
)
GROUP BY vehicle_key;
