-- The kilometres in which better driving could have saved most.
-- An upper bound: signals and traffic are not known.
SELECT
    line, direction, from_km, count(DISTINCT run_id) AS runs,
    round(sum(saving_kwh), 1) AS saving_kwh, round(sum(saving_l), 1) AS saving_l,
    round(sum(saving_cost), 2) AS saving_cost
FROM saving_places
GROUP BY ALL
ORDER BY saving_kwh DESC, line, direction, from_km
LIMIT 50;
