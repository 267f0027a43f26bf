-- The energy of parked trains, and the total with that of the runs, per train type and vehicle.
-- The runs count as in counted_runs. unknown_hours are gaps in the log that no meter covers: they count as nothing.
WITH consumption AS (
    SELECT train_type, vehicle, energy_kwh, fuel_l, cost, metered_kwh, duration_s, true AS is_parked FROM parked
    UNION ALL BY NAME
    SELECT train_type, vehicle, energy_kwh, fuel_l, cost, false AS is_parked
    FROM counted_runs
    JOIN (SELECT run_id, train_type, vehicle FROM runs) USING (run_id)
)
SELECT
    train_type, vehicle,
    count(*) FILTER (is_parked) AS periods,
    round(coalesce(sum(duration_s), 0) / 3600, 1) AS parked_hours,
    round(coalesce(sum(duration_s) FILTER (coalesce(energy_kwh, fuel_l) IS NULL), 0) / 3600, 1) AS unknown_hours,
    round(sum(energy_kwh) FILTER (is_parked), 1) AS parked_kwh,
    round(sum(metered_kwh), 1) AS parked_metered_kwh,
    round(sum(fuel_l) FILTER (is_parked), 1) AS parked_l,
    round(sum(cost) FILTER (is_parked), 2) AS parked_cost,
    round(sum(energy_kwh), 1) AS total_kwh,
    round(sum(fuel_l), 1) AS total_l,
    round(sum(cost), 2) AS total_cost,
    round(100 * coalesce(parked_l / nullif(total_l, 0), parked_kwh / nullif(total_kwh, 0)), 1) AS parked_percent
FROM consumption
GROUP BY train_type, vehicle
ORDER BY train_type, vehicle;
