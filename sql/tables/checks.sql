-- The check stage's findings, and the meters that are far from the model. Meters are compared here, as that needs the
-- calibrated energy.

-- Weather, load and a wrong train file explain a meter within this factor of the model.
SET VARIABLE explained_factor = 1.67;
-- Only a wrong unit explains this factor, even on one run or on a doubtful one.
SET VARIABLE unit_factor = 30;

CREATE TEMP VIEW meter_ratios AS
WITH readings AS (
    -- Where regeneration cancels most of the traction, the net energy is small and its ratio means little.
    SELECT run_id, train_type, vehicle, doubtful, flags, 'energy' AS quantity, metered_kwh AS metered,
        energy_kwh AS model, energy_kwh + regenerated_kwh AS drawn
    FROM runs
    UNION ALL
    SELECT run_id, train_type, vehicle, doubtful, flags, 'fuel', metered_fuel_l, fuel_l, fuel_l FROM runs
)
SELECT
    *,
    metered / model AS ratio,
    ratio NOT BETWEEN 1 / getvariable('explained_factor') AND getvariable('explained_factor') AS far,
    ratio < -1 / getvariable('explained_factor') OR abs(ratio) > getvariable('unit_factor')
        OR abs(ratio) < 1 / getvariable('unit_factor') AS certain
FROM readings
WHERE metered <> 0 AND model > drawn / 3 AND (certain OR NOT doubtful)
    AND NOT regexp_matches(flags, 'line_mismatch|implausible_|unit_mismatch|no_movement');

CREATE TEMP TABLE wrong_meters AS
SELECT
    *,
    CASE
        WHEN ratio < 0 THEN 'sign'
        WHEN ratio BETWEEN 500 AND 2000 THEN 'thousand'
        WHEN ratio BETWEEN 0.0005 AND 0.002 THEN 'thousandth'
        ELSE 'other'
    END AS cause
FROM meter_ratios
-- One odd run is no fault of the meter, unless only a unit or a sign explains it.
QUALIFY far AND (certain OR avg(far::INTEGER) OVER (PARTITION BY train_type, vehicle, quantity) > 0.5);

CREATE TEMP VIEW meter_findings AS
WITH grouped AS (
    SELECT
        train_type, quantity, cause, count(*) AS runs, median(ratio) AS ratio,
        array_to_string(min(run_id, 3), ', ') || if(count(*) > 3, ', …', '') AS run_ids,
        list_sort(list(DISTINCT vehicle) FILTER (vehicle IS NOT NULL)) AS vehicles
    FROM wrong_meters
    GROUP BY ALL
)
SELECT
    'meter' AS check_name,
    'train ' || train_type || if(len(vehicles) = 1, ', vehicle ' || vehicles[1], '') AS subject,
    format(
        'The {} meter reads {} times the model''s figure on {:,} run{} ({}). {} {}',
        quantity,
        if(abs(ratio) >= 100, format('{:,}', round(ratio)::HUGEINT), format('{:.2g}', ratio)),
        runs, if(runs = 1, '', 's'), run_ids,
        CASE
            WHEN cause = 'sign'
                THEN 'Its sign is reversed: consumption must count as positive. Give its column a scale of -1 in '
                || 'drawbar.toml, such as scale = { current_a = -1 }.'
            WHEN cause = 'thousand' AND quantity = 'energy'
                THEN 'Its unit is probably Wh, not kWh: name its column energy_wh. If it logs power, the unit may be W.'
            WHEN cause = 'thousand' THEN 'Its unit is probably millilitres: give its column a scale of 0.001.'
            WHEN cause = 'thousandth'
                THEN format('Its unit is probably {}: give its column a scale of 1000.', if(quantity = 'fuel', 'm³', 'MWh'))
            WHEN quantity = 'energy' AND ratio BETWEEN 3 AND 4.5 THEN 'Its unit may be MJ, which is 1/3.6 kWh.'
            WHEN quantity = 'fuel' AND ratio BETWEEN 0.18 AND 0.32 THEN 'Its unit may be gallons.'
            ELSE 'Check the meter''s unit, that it is the right column, that it covers the whole train, and the mass.'
        END,
        'Until then, do not rely on the metered figures.'
    ) AS finding,
    'warning' AS severity
FROM grouped;

CREATE TABLE checks AS
FROM (SELECT check_name, subject, finding, severity FROM lake_findings UNION ALL FROM meter_findings)
ORDER BY list_position(['error', 'warning', 'note'], severity), check_name, subject, finding;
