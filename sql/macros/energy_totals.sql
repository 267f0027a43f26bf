CREATE MACRO energy_totals(by_month) AS TABLE
WITH quarters AS (
    SELECT start_time, strftime(local_time(start_time), '%Y-%m') AS month
    FROM (SELECT DISTINCT start_time FROM consumption)
),
used AS (
    SELECT
        CASE WHEN by_month THEN month ELSE lower(vehicle) END AS subject, min(vehicle) AS vehicle,
        sum(COLUMNS(['energy_kwh', 'fuel_l', 'cost', 'co2_kg'])),
        sum(energy_kwh) FILTER (activity = 'parked') AS parked_kwh,
        sum(energy_kwh) FILTER (activity = 'unlogged') AS unlogged_kwh,
        sum(energy_kwh) FILTER (activity = 'run' AND source = 'model' AND doubtful) AS doubtful_kwh,
        sum(energy_kwh) FILTER (source = 'expected') AS expected_kwh,
        count(DISTINCT CASE WHEN source = 'expected' AND energy_kwh IS NULL THEN run_id END) AS uncounted_runs,
        100 * sum(CASE WHEN source = 'meter' THEN turnover(energy_kwh, fuel_l) ELSE 0 END)
            / nullif(sum(turnover(energy_kwh, fuel_l)), 0) AS metered_percent
    FROM consumption
    JOIN quarters USING (start_time)
    LEFT JOIN (SELECT run_id, doubtful FROM runs) USING (run_id)
    GROUP BY subject
),
driven AS (
    SELECT
        CASE WHEN by_month THEN strftime(local_time(departure_time), '%Y-%m') ELSE lower(vehicle) END AS subject,
        min(vehicle) AS vehicle, count(*) AS runs, sum(counted.distance_km) AS train_km,
        sum(run.energy_kwh) FILTER (NOT doubtful) / nullif(sum(run.distance_km * mass_t) FILTER (NOT doubtful), 0) AS rate
    FROM runs AS run
    JOIN counted_runs AS counted USING (run_id)
    GROUP BY subject
)
SELECT
    CASE WHEN by_month THEN coalesce(used.subject, driven.subject) ELSE coalesce(used.vehicle, driven.vehicle) END AS name,
    coalesce(runs, 0) AS runs,
    round(train_km, 1) AS train_km, round(COLUMNS('_kwh$'), 1), round(fuel_l, 1) AS fuel_l,
    round(coalesce(cost + demand_cost, cost, demand_cost), 2) AS cost,
    round(COLUMNS(['co2_kg', 'metered_percent', 'peak_kw']), 1),
    round(demand_cost, 2) AS demand_cost,
    round(rate, 6) AS kwh_per_gross_tonne_km,
    coalesce(uncounted_runs, 0) AS uncounted_runs
FROM used
FULL JOIN driven ON driven.subject IS NOT DISTINCT FROM used.subject
LEFT JOIN (FROM monthly_peaks WHERE by_month) ON month = used.subject;
