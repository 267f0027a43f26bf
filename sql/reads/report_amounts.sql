-- The amounts of each run that the page adds up. A diesel counts in litres, and only an electric train in kWh.
-- `rated` is the energy or the fuel of the part that the rate per tonne-km covers.
WITH saved AS (
    SELECT
        run_id, known_sum(assessed_km) AS assessed_km, known_sum(COLUMNS('^(attainable|saving|assessed)_l$')),
        known_sum(if(assessed_l IS NULL, COLUMNS('^(attainable|saving|assessed)_kwh$'), NULL)),
        known_sum(attainable_cost) AS attainable_cost
    FROM savings
    WHERE reason IS NULL
    GROUP BY run_id
),
rated AS (
    SELECT
        run_id, known_sum(coalesce(fuel_l, energy_kwh)) AS rated, known_sum(gross_tonne_km) AS tonne_km,
        known_sum(distance_m) / 1000 AS rated_km
    FROM usable_totals
    GROUP BY run_id
    HAVING tonne_km > 0
)
SELECT
    run_id, strftime(local_time(departure_time), '%Y-%m-%d') AS day, train_type, run.fuel_l IS NOT NULL AS diesel,
    counted.distance_km AS counted_km, saved.* EXCLUDE (run_id), rated.* EXCLUDE (run_id)
FROM runs AS run
JOIN counted_runs AS counted USING (run_id)
LEFT JOIN saved USING (run_id)
LEFT JOIN rated USING (run_id)
ORDER BY run_id;
