-- The most that better driving could have saved, by train type and cause.
-- An upper bound: signals and traffic are not known. Energy and percent are of the legs that could be assessed.
SELECT
    train_type,
    count(*) AS legs, count(saving_kwh) AS assessed,
    round(sum(energy_kwh) FILTER (reason IS NULL), 1) AS energy_kwh,
    round(sum(saving_kwh), 1) AS saving_kwh,
    round(100 * sum(saving_kwh) / nullif(sum(energy_kwh) FILTER (reason IS NULL), 0), 1) AS percent,
    round(sum(saving_l), 1) AS saving_l, round(sum(saving_cost), 2) AS saving_cost,
    round(sum(saving_co2_kg), 1) AS saving_co2_kg,
    round(sum(saving_kwh * braking_share), 1) AS braking_kwh,
    round(sum(saving_kwh * uneven_share), 1) AS uneven_speed_kwh,
    round(sum(saving_kwh * speed_share), 1) AS high_speed_kwh
FROM savings
GROUP BY train_type
ORDER BY saving_kwh DESC NULLS LAST, train_type;
