-- What parked trains used, for each vehicle, the largest use first. A diesel counts in litres.
SELECT
    train_type, vehicle, count(DISTINCT (run_id, parked_since)) AS periods, known_sum(duration_s) / 3600 AS hours,
    known_sum(if(NOT diesel, energy_kwh, NULL)) AS electricity_kwh, known_sum(fuel_l) AS fuel_l, known_sum(cost) AS cost,
    known_sum(if(source = 'meter', duration_s, 0)) / nullif(known_sum(duration_s), 0) AS metered_share, count(*) OVER () AS total
FROM consumption
WHERE activity = 'parked'
GROUP BY train_type, vehicle
ORDER BY known_sum(turnover(energy_kwh, fuel_l)) DESC, train_type, vehicle
LIMIT 20;
