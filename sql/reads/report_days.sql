-- Energy or fuel, and gross tonne-km, for each day and train type. The page adds up the days that its filter selects.
WITH days AS (
    SELECT
        day, train_type, diesel,
        round(exact_sum(coalesce(fuel_l, energy_kwh)), 2) AS used, round(exact_sum(gross_tonne_km), 1) AS tonne_km
    FROM usable_totals
    JOIN (
        SELECT run_id, local_time(departure_time)::DATE AS day, fuel_l IS NOT NULL AS diesel
        FROM runs
        WHERE departure_time IS NOT NULL
    ) USING (run_id)
    GROUP BY day, train_type, diesel
)
SELECT * REPLACE (strftime(day, '%Y-%m-%d') AS day) FROM days WHERE tonne_km > 0 ORDER BY ALL;
