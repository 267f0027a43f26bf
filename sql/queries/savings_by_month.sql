-- What better driving could have saved, by month and train type.
-- attainable_* is what driving as well as the best quarter of comparable legs would save; saving_* is the upper bound.
-- Energy and percentages are of the parts of legs that could be assessed.
SELECT
    strftime(local_time(departure_time), '%Y-%m') AS month, train_type,
    count(*) AS legs, count(saving_kwh) AS assessed, count(*) FILTER (held_up) AS held_up,
    round(sum(assessed_kwh), 1) AS energy_kwh,
    round(sum(attainable_kwh), 1) AS attainable_kwh,
    round(100 * sum(attainable_kwh) / nullif(sum(assessed_kwh), 0), 1) AS attainable_percent,
    round(sum(attainable_l), 1) AS attainable_l, round(sum(attainable_cost), 2) AS attainable_cost,
    round(sum(attainable_co2_kg), 1) AS attainable_co2_kg,
    round(sum(saving_kwh), 1) AS saving_kwh,
    round(100 * sum(saving_kwh) / nullif(sum(assessed_kwh), 0), 1) AS percent,
    round(sum(saving_l), 1) AS saving_l, round(sum(saving_cost), 2) AS saving_cost,
    round(sum(saving_co2_kg), 1) AS saving_co2_kg
FROM savings
GROUP BY month, train_type
ORDER BY month, train_type;
