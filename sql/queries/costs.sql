-- Prices, and the measured cost of energy for each train-km and gross tonne-km.
-- Of a doubtful run only the sound stretches count.
-- Under tariffs, per_kwh is the mean that the type paid for what it drew.
SELECT
    train_type, n, round(train_km, 1) AS train_km, round(left_out_km, 1) AS left_out_km,
    currency, round(per_kwh, 5) AS per_kwh, per_litre,
    round(kwh_per_train_km, 2) AS kwh_per_train_km, round(litres_per_train_km, 2) AS litres_per_train_km,
    round(cost_per_train_km, 3) AS cost_per_train_km, round(cost_per_gross_tonne_km, 7) AS cost_per_gross_tonne_km
FROM cost_parameters
ORDER BY train_type;
