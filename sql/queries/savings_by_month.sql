-- The most that better driving could have saved, by month and train type.
-- An upper bound: signals and traffic are not known. Energy and percent are of the legs that could be assessed.
SELECT
    strftime(local_time(departure_time), '%Y-%m') AS month, train_type,
    count(*) AS legs, count(saving_kwh) AS assessed,
    round(sum(energy_kwh) FILTER (reason IS NULL), 1) AS energy_kwh,
    round(sum(saving_kwh), 1) AS saving_kwh,
    round(100 * sum(saving_kwh) / nullif(sum(energy_kwh) FILTER (reason IS NULL), 0), 1) AS percent,
    round(sum(saving_l), 1) AS saving_l, round(sum(saving_cost), 2) AS saving_cost,
    round(sum(saving_co2_kg), 1) AS saving_co2_kg
FROM savings
GROUP BY month, train_type
ORDER BY month, train_type;
