-- What parked trains used, for each train type. A diesel counts in litres.
SELECT
    train_type, count(DISTINCT (run_id, parked_since)) AS periods, sum(duration_s) / 3600 AS hours,
    sum(energy_kwh) FILTER (NOT diesel) AS electricity_kwh, sum(fuel_l) AS fuel_l, sum(cost) AS cost
FROM consumption
WHERE activity = 'parked'
GROUP BY train_type
ORDER BY train_type;
