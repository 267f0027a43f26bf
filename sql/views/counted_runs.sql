-- A run whose motion is unknown or impossible counts as the sound runs of its journey and train type do.
CREATE VIEW counted_runs AS
WITH unknown_motion AS (
    SELECT DISTINCT run_id
    FROM run_flags
    WHERE doubtful AND flag IN ('inconsistent', 'implausible_speed', 'implausible_energy', 'unit_mismatch')
),
-- The cube has energy alone. Fuel, cost and CO₂ follow from the ratios of the same runs.
expected AS (
    SELECT
        origin, destination, train_type, avg(run.distance_km) AS distance_km, cell.mean_kwh AS energy_kwh,
        avg(COLUMNS(['fuel_l', 'cost', 'co2_kg'])) * cell.mean_kwh / nullif(avg(run.energy_kwh), 0)
    FROM (
        SELECT origin, destination, train_type, mean_kwh
        FROM cube
        WHERE stops IS NULL AND speed_band IS NULL AND departure_period IS NULL AND arrival_period IS NULL
    ) AS cell
    JOIN runs AS run USING (origin, destination, train_type)
    WHERE NOT run.doubtful
    GROUP BY origin, destination, train_type, cell.mean_kwh
)
SELECT run_id, 'model' AS source, distance_km, energy_kwh, fuel_l, cost, co2_kg
FROM runs
ANTI JOIN unknown_motion USING (run_id)
UNION ALL
SELECT
    run_id, CASE WHEN expected.energy_kwh IS NULL THEN 'none' ELSE 'expected' END,
    coalesce(expected.distance_km, run.distance_km), expected.energy_kwh, expected.fuel_l, expected.cost, expected.co2_kg
FROM runs AS run
SEMI JOIN unknown_motion USING (run_id)
LEFT JOIN expected USING (origin, destination, train_type);
