CREATE TABLE cost_parameters AS
WITH measured AS (
    SELECT
        train_type,
        count(*) AS n,
        exact_sum(distance_km) AS train_km,
        exact_sum(distance_km * mass_t) AS gross_tonne_km,
        exact_sum(COLUMNS(['energy_kwh', 'fuel_l', 'cost']))
    FROM runs
    WHERE NOT doubtful
    GROUP BY train_type
),
-- A doubt about a run's energy is none about the hours at which it ran, so every priced run counts here.
paid AS (
    SELECT train_type, exact_sum(drawn_cost) / nullif(exact_sum(drawn_kwh), 0) AS per_kwh
    FROM totals
    JOIN runs USING (run_id)
    WHERE drawn_cost IS NOT NULL AND EXISTS (FROM tariffs)
    GROUP BY train_type
)
SELECT
    train_type,
    info.currency,
    CASE WHEN NOT diesel THEN coalesce(paid.per_kwh, info.per_kwh) END AS per_kwh,
    CASE WHEN diesel THEN info.per_litre END AS per_litre,
    coalesce(n, 0) AS n,
    (SELECT count(*) FROM runs WHERE doubtful AND runs.train_type = trains.train_type) AS n_left_out,
    train_km,
    gross_tonne_km,
    energy_kwh / nullif(train_km, 0) AS kwh_per_train_km,
    energy_kwh / nullif(gross_tonne_km, 0) AS kwh_per_gross_tonne_km,
    fuel_l / nullif(train_km, 0) AS litres_per_train_km,
    fuel_l / nullif(gross_tonne_km, 0) AS litres_per_gross_tonne_km,
    cost / nullif(train_km, 0) AS cost_per_train_km,
    cost / nullif(gross_tonne_km, 0) AS cost_per_gross_tonne_km
FROM trains
CROSS JOIN warehouse_info AS info
LEFT JOIN measured USING (train_type)
LEFT JOIN paid USING (train_type)
ORDER BY train_type;
