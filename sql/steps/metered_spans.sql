-- What the logs' meters say of each span as a whole, and what their counters gained between two spans.

-- A meter that the checks find this many times off the model has a wrong unit, or is not of the whole train.
SET VARIABLE unsound_factor = 3;
-- Between two logs, a vehicle may use this many times its highest logged rate. A counter that gained more was replaced.
SET VARIABLE gap_rate_factor = 1.5;

CREATE TEMP MACRO key_of(vehicle) AS lower(coalesce(vehicle, ''));
-- Rates over less than a minute say more about a counter's resolution than about the train.
CREATE TEMP MACRO hours_between(start_time, end_time) AS greatest(epoch(end_time) - epoch(start_time), 60) / 3600;

-- A vehicle's name as its logs spell it, and the train type of its first run, for the time that has no log.
CREATE TEMP TABLE vehicles AS
SELECT
    key_of(vehicle) AS vehicle_key, min(vehicle) AS vehicle,
    CASE WHEN vehicle_key <> '' OR count(DISTINCT train_type) = 1 THEN arg_min(train_type, (time, run_id)) END AS train_type
FROM (
    SELECT run_id, vehicle, train_type, start_time AS time FROM run_ends
    UNION ALL
    SELECT run_id, vehicle, train_type, departure_time FROM runs
)
GROUP BY vehicle_key;

CREATE TEMP VIEW log_counts AS
SELECT
    run_id, start_time, end_time, if(metered_kwh IS NULL, 'fuel_l', 'energy_kwh') AS quantity,
    coalesce(metered_kwh, metered_fuel_l) AS amount
FROM lake_counts;

CREATE TEMP TABLE span_counts AS
SELECT
    run_id, quantity, min(start_time) AS start_time, max(end_time) AS end_time, known_sum(amount) AS total,
    max(abs(amount) / hours_between(start_time, end_time)) AS top_rate,
    bit_xor(hash(start_time, end_time, amount)) AS contents
FROM log_counts
GROUP BY run_id, quantity;

-- A counter that is seldom read puts much of a run's energy in its layovers, so a low one is judged with those.
CREATE TEMP TABLE judged_meters AS
SELECT
    run_id, key_of(ratios.vehicle) AS vehicle_key, quantity,
    if(quantity = 'fuel_l', fuel_meter_file, energy_meter_file) AS filed,
    is_wrong AND (
        ratio > getvariable('unsound_factor')
        OR greatest(ratio, if(filed, NULL, total / model)) < 1 / getvariable('unsound_factor')
    ) AS unsound
FROM (
    SELECT
        ratios.* REPLACE (if(ratios.quantity = 'fuel', 'fuel_l', 'energy_kwh') AS quantity),
        wrong.run_id IS NOT NULL AS is_wrong
    FROM meter_ratios AS ratios
    LEFT JOIN wrong_meters AS wrong USING (run_id, quantity)
) AS ratios
JOIN runs USING (run_id)
LEFT JOIN span_counts USING (run_id, quantity);

CREATE TEMP TABLE unsound_meters AS
SELECT vehicle_key, quantity, filed FROM judged_meters GROUP BY ALL HAVING avg(unsound::INTEGER) > 0.5;

CREATE TEMP TABLE metered_spans AS
FROM (
    SELECT
        counts.*, timeline, key_of(vehicle) AS vehicle_key, train_type,
        vehicle IS NOT NULL OR logged_id IS NULL AS one_vehicle,
        if(quantity = 'fuel_l', start_counter_l, start_counter_kwh) AS first_reading,
        if(quantity = 'fuel_l', end_counter_l, end_counter_kwh) AS last_reading
    FROM span_counts AS counts
    JOIN run_ends USING (run_id)
)
ANTI JOIN (FROM unsound_meters WHERE NOT filed) USING (vehicle_key, quantity)
ANTI JOIN (FROM judged_meters WHERE unsound AND NOT filed) USING (run_id, quantity);

-- A bridge passes over any spans that have no sound counter. Where only a logged id links two spans, they may be of two
-- vehicles, so the gap must have passed the tests of steps/parked_periods.sql.
CREATE TEMP TABLE bridges AS
WITH counters AS (
    SELECT *, max(top_rate) OVER (PARTITION BY timeline, quantity) AS vehicle_rate FROM metered_spans
),
-- Materialized, as the planner would else join the spans with each other by their quantity alone.
pairs AS MATERIALIZED (
    SELECT *, lead(run_id) OVER (PARTITION BY timeline, quantity ORDER BY start_time, run_id) AS next_id
    FROM counters
    WHERE one_vehicle
    UNION ALL
    SELECT counters.*, next_id FROM gaps JOIN counters USING (run_id) WHERE counted AND NOT one_vehicle
),
gains AS (
    SELECT
        span.timeline, span.vehicle_key, span.train_type, span.quantity,
        span.end_time AS start_time, next.start_time AS end_time, next.first_reading - span.last_reading AS amount,
        hours_between(span.end_time, next.start_time) AS hours,
        hours * greatest(
            getvariable('gap_rate_factor') * span.vehicle_rate,
            if(span.quantity = 'fuel_l', getvariable('most_parked_l_per_h'), getvariable('most_parked_kw'))
        ) AS most,
        -- A net counter falls in a short gap under braking. One that was reset falls by most of its reading.
        if(span.quantity = 'energy_kwh' AND hours <= 0.25, -least(most, abs(span.last_reading) / 10), 0) AS fewest
    FROM pairs AS span
    JOIN metered_spans AS next ON next.run_id = next_id AND next.quantity = span.quantity
    WHERE next.start_time > span.end_time
)
SELECT * EXCLUDE (hours, most, fewest) FROM gains WHERE amount BETWEEN fewest AND most;

-- Files that name only vehicles which no log names are probably of the runs that name none, and would count them twice.
-- So would readings that name no vehicle, where all logs do.
CREATE TEMP TABLE metered_months AS
FROM (
    SELECT
        contents AS batch, key_of(month.vehicle) AS vehicle_key, start_time, end_time, train_type,
        if(quantity = 'metered_fuel_l', 'fuel_l', 'energy_kwh') AS quantity
    FROM lake_meter_months AS month
    LEFT JOIN vehicles ON vehicles.vehicle_key = key_of(month.vehicle)
    WHERE CASE
        WHEN '' IN (SELECT vehicle_key FROM vehicles)
            THEN EXISTS (FROM lake_meter_months WHERE key_of(vehicle) IN (SELECT vehicle_key FROM vehicles))
        ELSE month.vehicle IS NOT NULL OR NOT EXISTS (FROM vehicles)
    END
)
ANTI JOIN (FROM unsound_meters WHERE filed) USING (vehicle_key, quantity);

INSERT INTO vehicles
SELECT key_of(vehicle), min(vehicle), NULL
FROM lake_meter_months
WHERE key_of(vehicle) NOT IN (SELECT vehicle_key FROM vehicles)
GROUP BY 1;
