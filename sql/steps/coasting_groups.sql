-- Groups the coasts of leg_changes into places. Only coasts of one train type, mass group, direction and stopping
-- pattern are grouped. A coast reaches to where power is taken again, and joins the others at the point of that length
-- where most of them overlap.
SET VARIABLE coast_cell_m = 100;

-- Distances `*_along_m` are on the leg's line, and rise in the direction of travel.
CREATE TEMP TABLE patterned_legs AS
WITH stops AS (
    SELECT
        run_id, leg, train_type, line, start_position_m, end_position_m, start_path_m, end_path_m,
        if(end_position_m > start_position_m, 1, -1) AS direction, destination IS NULL AS open_end,
        last_value(origin IGNORE NULLS) OVER (PARTITION BY run_id ORDER BY leg) AS last_stop,
        last_value(destination IGNORE NULLS) OVER (PARTITION BY run_id ORDER BY leg DESC) AS next_stop
    FROM legs
)
SELECT
    stops.*, held_up, masses, direction * start_position_m AS start_along_m, direction * end_position_m AS end_along_m,
    dense_rank() OVER (ORDER BY stops.train_type, from_t, stops.line, direction, last_stop, next_stop) AS pattern_key
FROM stops
JOIN savings USING (run_id, leg)
JOIN (SELECT run_id, mass_t FROM runs) USING (run_id)
JOIN mass_groups ON mass_groups.train_type = stops.train_type AND mass_t BETWEEN from_t AND to_t
WHERE reason IS NULL;

-- Nobody can foresee a stop at a signal, so a coast toward one is no place to coast.
CREATE TEMP TABLE patterned_coasts AS
SELECT
    change.* EXCLUDE (advice), pattern_key, train_type, masses, last_stop, next_stop,
    open_end AND abs(change.end_path_m - leg.end_path_m) < getvariable('coast_cell_m') AS open_stop,
    start_along_m + abs(path_m - leg.start_path_m) AS from_along_m,
    from_along_m - if(beforehand IS NULL, 0, abs(path_m - change.start_path_m)) AS advised_along_m,
    start_along_m + abs(change.end_path_m - leg.start_path_m) AS to_along_m,
    floor(from_along_m / getvariable('coast_cell_m'))::BIGINT AS first_cell,
    floor(to_along_m / getvariable('coast_cell_m'))::BIGINT AS last_cell
FROM leg_changes AS change
JOIN patterned_legs AS leg USING (run_id, leg)
WHERE coast_from_km IS NOT NULL AND coalesce(attainable_l, attainable_kwh) > 0 AND NOT (open_stop AND held_up);

CREATE TEMP TABLE grouped_coasts AS
WITH cells AS (
    SELECT *, unnest(generate_series(first_cell, last_cell)) AS cell
    FROM (SELECT pattern_key, open_stop, first_cell, last_cell, count(*) AS coasts FROM patterned_coasts GROUP BY ALL)
),
peaks AS (
    SELECT pattern_key, open_stop, first_cell, last_cell, max((overlapping, cell))[2] AS peak
    FROM (SELECT *, sum(coasts) OVER (PARTITION BY pattern_key, open_stop, cell) AS overlapping FROM cells)
    GROUP BY pattern_key, open_stop, first_cell, last_cell
)
SELECT *, dense_rank() OVER (ORDER BY pattern_key, open_stop, peak) AS group_key
FROM patterned_coasts
JOIN peaks USING (pattern_key, open_stop, first_cell, last_cell);

-- The median coast stands for its group. A group gives way to one with more coasts whose advice contradicts its own:
-- their coasts overlap, or one lies where the other keeps a speed.
CREATE TEMP TABLE median_coasts AS
WITH medians AS (
    SELECT *, count(*) OVER (PARTITION BY group_key) AS coasts
    FROM grouped_coasts
    QUALIFY row_number() OVER (PARTITION BY group_key ORDER BY from_along_m, run_id, leg, change) = coasts // 2 + 1
),
saved AS (
    SELECT group_key, count(DISTINCT run_id) AS runs, exact_sum(COLUMNS('^attainable_')) FROM grouped_coasts GROUP BY group_key
)
SELECT
    own.* EXCLUDE (attainable_kwh, attainable_l, attainable_cost), saved.* EXCLUDE (group_key),
    row_number() OVER (ORDER BY saved.attainable_cost DESC NULLS LAST, saved.attainable_kwh DESC, group_key)::INTEGER AS place
FROM medians AS own
JOIN saved USING (group_key)
WHERE NOT EXISTS (
    FROM medians AS other
    WHERE (other.pattern_key, other.open_stop) = (own.pattern_key, own.open_stop)
        AND (other.coasts, other.group_key) > (own.coasts, own.group_key)
        AND (
            (other.from_along_m < own.to_along_m AND own.from_along_m < other.to_along_m)
            OR own.from_along_m BETWEEN other.advised_along_m AND other.from_along_m
            OR other.from_along_m BETWEEN own.advised_along_m AND own.from_along_m
        )
);
