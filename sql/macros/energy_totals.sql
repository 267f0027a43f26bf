CREATE MACRO energy_totals(by_month) AS TABLE
WITH uses AS (
    SELECT
        departure_time AS time, vehicle, false AS parked, doubtful, counted.* EXCLUDE (run_id),
        counted.distance_km * mass_t AS tonne_km
    FROM runs
    JOIN counted_runs AS counted USING (run_id)
    UNION ALL BY NAME
    SELECT start_time AS time, vehicle, true AS parked, energy_kwh, fuel_l, cost, co2_kg FROM parked
)
SELECT
    CASE WHEN by_month THEN strftime(local_time(time), '%Y-%m') ELSE vehicle END AS name,
    count(*) FILTER (NOT parked) AS runs,
    round(sum(distance_km), 1) AS train_km,
    round(sum(uses.energy_kwh), 1) AS energy_kwh,
    round(sum(uses.energy_kwh) FILTER (parked), 1) AS parked_kwh,
    round(sum(uses.energy_kwh) FILTER (doubtful AND source = 'model'), 1) AS doubtful_kwh,
    round(sum(uses.fuel_l), 1) AS fuel_l,
    round(sum(cost), 2) AS cost,
    round(sum(co2_kg), 1) AS co2_kg,
    round(sum(uses.energy_kwh) FILTER (NOT doubtful) / nullif(sum(tonne_km) FILTER (NOT doubtful), 0), 6) AS kwh_per_gross_tonne_km,
    round(sum(uses.energy_kwh) FILTER (source = 'expected'), 1) AS expected_kwh,
    count(*) FILTER (source = 'none') AS uncounted_runs
FROM uses
GROUP BY name;
