CREATE TABLE cost_parameters AS
WITH measured AS (
    SELECT
        train_type,
        count(DISTINCT run_id) AS n,
        exact_sum(distance_m) / 1000 AS train_km,
        exact_sum(COLUMNS(['gross_tonne_km', 'energy_kwh', 'fuel_l', 'cost', 'drawn_kwh', 'drawn_cost']))
    FROM sound_totals
    GROUP BY train_type
),
logged AS (
    SELECT train_type, exact_sum(distance_km) AS logged_km FROM runs GROUP BY train_type
)
SELECT
    train_type,
    info.currency,
    CASE
        WHEN diesel THEN NULL
        -- Weighting prices by net energy would divide by nearly nothing where a train gives back what it draws.
        -- What was paid before a price change says nothing about the newest prices.
        WHEN drawn_kwh > 0 AND EXISTS (FROM tariffs) AND (SELECT count(*) FROM prices) = 1 THEN drawn_cost / drawn_kwh
        ELSE info.per_kwh
    END AS per_kwh,
    CASE WHEN diesel THEN info.per_litre END AS per_litre,
    coalesce(n, 0) AS n,
    train_km,
    round(greatest(logged_km - coalesce(train_km, 0), 0), 3) AS left_out_km,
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
LEFT JOIN logged USING (train_type)
ORDER BY train_type;
