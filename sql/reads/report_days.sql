-- Energy or fuel, and gross tonne-km, for each day and train type. The page adds up the days that its filter selects.
SELECT
    strftime(local_time(departure_time), '%Y-%m-%d') AS day, run.train_type, run.fuel_l IS NOT NULL AS diesel,
    round(exact_sum(coalesce(total.fuel_l, total.energy_kwh)), 2) AS used,
    round(exact_sum(gross_tonne_km), 1) AS tonne_km
FROM usable_totals AS total
JOIN runs AS run USING (run_id)
WHERE departure_time IS NOT NULL
GROUP BY ALL
HAVING tonne_km > 0
ORDER BY ALL;
