-- The most that better driving could have saved, between each station and the next.
-- An upper bound: signals and traffic are not known. A line without stations is one section in each direction.
SELECT
    line, origin, destination, direction, count(DISTINCT run_id) AS runs,
    round(sum(saving_kwh), 1) AS saving_kwh, round(sum(saving_l), 1) AS saving_l,
    round(sum(saving_cost), 2) AS saving_cost, round(sum(saving_co2_kg), 1) AS saving_co2_kg
FROM saving_places
GROUP BY ALL
ORDER BY saving_kwh DESC, line, origin, direction;
