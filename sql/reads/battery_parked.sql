-- The parked periods, cut where a day ends: $start_h hours after local midnight.
-- In a gap of the log the train is shut down, unless its meter shows what it used.
WITH periods AS (
    SELECT
        *,
        unnest(generate_series(
            date_trunc('day', local_time(start_time) - to_hours($start_h)),
            date_trunc('day', local_time(end_time) - to_hours($start_h)),
            INTERVAL 1 DAY
        )) AS day
    FROM parked
    WHERE duration_s > 0
),
parts AS (
    SELECT
        *,
        greatest(start_time, (day + to_hours($start_h))::TIMESTAMPTZ) AS part_start,
        epoch(least(end_time, (day + to_hours(24 + $start_h))::TIMESTAMPTZ)) - epoch(part_start) AS part_s
    FROM periods
)
SELECT
    run_id, vehicle, day::DATE AS date, part_start AS start_time, part_s AS duration_s,
    if(logged, part_s, 0) AS powered_s,
    coalesce(energy_kwh, 0) * 3.6e6 * part_s / parts.duration_s AS auxiliary_j
FROM parts
WHERE part_s > 0;
