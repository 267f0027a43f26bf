-- Energy and fuel for each gross tonne-km and train-km, by type and journey.
-- Totals over totals, so that a long run counts for more than a short one.
SELECT
    line, train_type,
    place_of(origin, line, start_position_m) AS origin,
    place_of(destination, line, end_position_m) AS destination,
    count(*) FILTER (NOT doubtful) AS n,
    count(*) FILTER (doubtful) AS n_left_out,
    round(sum(mass_t * distance_km) FILTER (NOT doubtful)) AS gross_tonne_km,
    round(sum(energy_kwh) FILTER (NOT doubtful) / nullif(gross_tonne_km, 0), 6) AS kwh_per_gross_tonne_km,
    round(sum(fuel_l) FILTER (NOT doubtful) / nullif(gross_tonne_km, 0), 6) AS litres_per_gross_tonne_km,
    round(sum(energy_kwh) FILTER (NOT doubtful) / nullif(sum(distance_km) FILTER (NOT doubtful), 0), 2) AS kwh_per_train_km
FROM runs
GROUP BY 1, 2, 3, 4
ORDER BY 1, 2, 3, 4;
