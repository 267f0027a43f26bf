-- Prices, and the measured cost of energy per train-km and gross tonne-km.
-- In a doubtful run, only the sound stretches count.
-- With tariffs, per_kwh is the mean price that the type paid. After a price change, it is the newest price.
SELECT
    train_type, n, round(train_km, 1) AS train_km, round(left_out_km, 1) AS left_out_km,
    currency, round(per_kwh, 5) AS per_kwh, per_litre,
    round(kwh_per_train_km, 2) AS kwh_per_train_km, round(litres_per_train_km, 2) AS litres_per_train_km,
    round(cost_per_train_km, 3) AS cost_per_train_km, round(cost_per_gross_tonne_km, 7) AS cost_per_gross_tonne_km
FROM cost_parameters
ORDER BY train_type;
