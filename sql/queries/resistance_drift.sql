-- Each train type's resistance by month, and the months in which it has drifted.
-- A factor of 1 is the resistance in use. It needs logged coasting on known gradients; `drawbar calibrate` says what is missing.
SELECT
    train_type, strftime(month, '%Y-%m') AS month, runs, round(coast_km) AS coast_km,
    round(resistance_factor, 3) AS resistance_factor, round(low, 3) AS low, round(high, 3) AS high,
    round(change_percent, 1) AS change_percent, drifted
FROM resistance_by_month
ORDER BY train_type, month;
