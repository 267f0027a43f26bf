-- Energy and fuel per gross tonne-km and train-km, by line, direction and type.
-- Each figure is a ratio of totals. In a doubtful run, only the sound stretches count; left_out_km is the rest.
WITH sound AS (
    SELECT
        run_id,
        exact_sum(distance_m) / 1000 AS km,
        exact_sum(gross_tonne_km) AS tonne_km,
        exact_sum(energy_kwh) AS kwh,
        exact_sum(fuel_l) AS litres
    FROM sound_totals
    GROUP BY run_id
)
SELECT
    line, if(direction > 0, 'rising km', 'falling km') AS toward, train_type, count(km) AS n,
    round(sum(km), 1) AS train_km,
    round(greatest(sum(distance_km - coalesce(km, 0)), 0), 1) AS left_out_km,
    round(sum(tonne_km)) AS gross_tonne_km,
    round(sum(kwh) / nullif(sum(tonne_km), 0), 6) AS kwh_per_gross_tonne_km,
    round(sum(litres) / nullif(sum(tonne_km), 0), 6) AS litres_per_gross_tonne_km,
    round(sum(kwh) / nullif(sum(km), 0), 2) AS kwh_per_train_km
FROM runs
LEFT JOIN sound USING (run_id)
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3;
