-- What better driving could have saved between each station and the next.
-- A line without stations is one section in each direction.
-- attainable_* is what driving as well as the best quarter of comparable legs would save; saving_* is the upper bound.
SELECT
    line, origin, destination, direction, count(DISTINCT run_id) AS runs,
    round(sum(attainable_kwh), 1) AS attainable_kwh, round(sum(attainable_l), 1) AS attainable_l,
    round(sum(attainable_cost), 2) AS attainable_cost,
    round(sum(saving_kwh), 1) AS saving_kwh, round(sum(saving_l), 1) AS saving_l,
    round(sum(saving_cost), 2) AS saving_cost, round(sum(saving_co2_kg), 1) AS saving_co2_kg
FROM saving_places
GROUP BY ALL
ORDER BY attainable_kwh DESC NULLS LAST, saving_kwh DESC, line, origin, direction;
