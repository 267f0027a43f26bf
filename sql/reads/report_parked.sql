-- What parked trains used, for each train type. A diesel counts in litres.
SELECT
    train_type, count(*) AS periods, sum(duration_s) / 3600 AS hours,
    sum(energy_kwh) FILTER (fuel_l IS NULL) AS electricity_kwh, sum(fuel_l) AS fuel_l, sum(cost) AS cost
FROM parked
WHERE coalesce(energy_kwh, fuel_l) IS NOT NULL
GROUP BY train_type
ORDER BY train_type;
