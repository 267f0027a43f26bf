-- Parking: the standstills that processing took out of the runs, and the gaps between two spans of one recorder.
-- The two spans around a gap may be in different batches, so the gaps are found here.

-- A train that is this near to where its log ended has at most been shunted.
SET VARIABLE same_place_m = 3000;
-- A log that ends or begins faster than this was cut off during a journey.
SET VARIABLE under_way_kmh = 18;
-- No parked train uses more than this. A counter that gained more was replaced, or is another vehicle's.
SET VARIABLE most_parked_kw = 500;
SET VARIABLE most_parked_l_per_h = 150;
-- A moving train may use this many times as much.
SET VARIABLE under_way_factor = 20;
-- After a longer gap, the same logged id is probably another vehicle, unless a counter links the two.
SET VARIABLE longest_gap_s = 4 * 86400;
-- A recorder that writes again within this time was on, and the train stood as it did before.
SET VARIABLE longest_step_s = 600;

-- Each run with the next run of its vehicle, if a gap lies between them. Where no vehicle is named: the next of its
-- timeline, and of its files.
CREATE TEMP VIEW successive_runs AS
WITH identities AS (
    SELECT
        run_id, start_time, end_time,
        unnest(CASE
            WHEN vehicle IS NULL THEN [timeline, 'file ' || start_file, 'file ' || nullif(end_file, start_file)]
            ELSE ['vehicle ' || lower(vehicle)]
        END) AS identity
    FROM run_ends
)
SELECT run_id, lead(run_id) OVER in_order AS next_id
FROM identities
WHERE identity IS NOT NULL
WINDOW in_order AS (PARTITION BY identity ORDER BY start_time, run_id)
QUALIFY lead(start_time) OVER in_order > end_time;

CREATE TEMP TABLE gaps AS
WITH pairs AS (
    SELECT
        run.run_id, next.run_id AS next_id, run.end_time AS start_time, next.start_time AS end_time,
        epoch(next.start_time) - epoch(run.end_time) AS duration_s,
        run.vehicle, run.end_counter_kwh, run.end_counter_l,
        run.timeline = next.timeline AS same_recorder,
        same_recorder AND run.logged_id IS NOT DISTINCT FROM next.logged_id AS same_id,
        greatest(run.end_speed_kmh, next.start_speed_kmh) > getvariable('under_way_kmh') AS under_way,
        -- A degree of latitude is 111 km.
        coalesce(
            111000 * sqrt(
                (next.start_latitude - run.end_latitude) ^ 2
                + ((next.start_longitude - run.end_longitude) * cos(radians(run.end_latitude))) ^ 2
            ),
            CASE WHEN run.line IS NOT DISTINCT FROM next.line THEN abs(next.start_position_m - run.end_position_m) END,
            0
        ) <= getvariable('same_place_m') AND NOT under_way AS in_place,
        duration_s / 3600 * CASE WHEN in_place THEN 1 ELSE getvariable('under_way_factor') END AS parked_hours,
        next.start_counter_kwh - run.end_counter_kwh AS gained_kwh,
        next.start_counter_l - run.end_counter_l AS gained_l
    FROM successive_runs AS pair
    JOIN run_ends AS run USING (run_id)
    JOIN run_ends AS next ON next.run_id = pair.next_id
    WHERE in_place OR same_id
    QUALIFY row_number() OVER (PARTITION BY run.run_id ORDER BY next.start_time, next.run_id) = 1
),
metered AS (
    SELECT
        *,
        CASE WHEN gained_kwh BETWEEN 0 AND parked_hours * getvariable('most_parked_kw') THEN gained_kwh END AS metered_kwh,
        CASE WHEN gained_l BETWEEN 0 AND parked_hours * getvariable('most_parked_l_per_h') THEN gained_l END AS metered_fuel_l,
        coalesce(metered_kwh, metered_fuel_l) IS NOT NULL AS counted
    FROM pairs
),
-- With no vehicle named, only the counter shows that the train made another run, under another id and in another file.
-- Matching by day keeps this join small.
gap_days AS (
    SELECT *, unnest(range(epoch_us(start_time) // 86400000000, epoch_us(end_time) // 86400000000 + 1)) AS day
    FROM metered
    WHERE vehicle IS NULL AND counted
),
interrupted AS (
    SELECT gap.run_id
    FROM gap_days AS gap
    JOIN run_ends AS other ON epoch_us(other.start_time) // 86400000000 = gap.day
    WHERE other.start_time > gap.start_time AND other.end_time < gap.end_time AND (
        (other.start_counter_kwh >= gap.end_counter_kwh AND other.end_counter_kwh <= gap.end_counter_kwh + gained_kwh)
        OR (other.start_counter_l >= gap.end_counter_l AND other.end_counter_l <= gap.end_counter_l + gained_l)
    )
)
SELECT
    run_id, next_id, start_time, end_time, counted, in_place, metered_kwh, metered_fuel_l,
    in_place AND duration_s <= getvariable('longest_step_s') AS logged
FROM metered ANTI JOIN interrupted USING (run_id), given_parking
WHERE (same_recorder OR duration_s > parked_after_s)
    AND (duration_s <= getvariable('longest_gap_s') OR vehicle IS NOT NULL OR counted)
    AND CASE WHEN in_place THEN same_recorder OR counted ELSE under_way AND counted END
-- Two runs cannot both be followed by the same one.
QUALIFY row_number() OVER (PARTITION BY next_id ORDER BY start_time DESC, run_id) = 1;

-- A layover is stored in two halves, one with each trip. Days without a trip stay periods of their own.
CREATE TEMP TABLE parked_periods AS
WITH parts AS (
    SELECT
        part.*, span.vehicle, span.train_type, span.timeline,
        epoch(part.end_time) - epoch(part.start_time) AS duration_s,
        part.start_time = lag(part.end_time) OVER in_order AND logged AND lag(logged) OVER in_order
            AND (span.is_run OR lag(span.is_run) OVER in_order OR part.start_time > span.start_time) AS goes_on
    FROM (SELECT *, true AS logged FROM lake_parked UNION ALL BY NAME FROM gaps WHERE in_place) AS part
    JOIN run_ends AS span USING (run_id)
    WINDOW in_order AS (PARTITION BY span.timeline ORDER BY part.start_time, run_id)
),
numbered AS (
    SELECT *, count(*) FILTER (goes_on IS NOT true) OVER (PARTITION BY timeline ORDER BY start_time, run_id) AS period
    FROM parts
)
SELECT
    arg_min_null(COLUMNS(['run_id', 'vehicle', 'train_type', 'start_time', 'logged']), start_time),
    timeline, max(end_time) AS end_time,
    exact_sum(duration_s) AS duration_s,
    list_sum(list(temperature_c * duration_s ORDER BY start_time))
        / exact_sum(duration_s * (temperature_c IS NOT NULL)::INTEGER) AS temperature_c,
    list_sum(list(COLUMNS(['logged_auxiliary_kwh', 'metered_kwh', 'metered_fuel_l']) ORDER BY start_time))
FROM numbered
GROUP BY timeline, period;
