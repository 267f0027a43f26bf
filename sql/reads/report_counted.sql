-- The load profile's sums: for each run that `listed` names, and with no `run` for each day and train type.
WITH quarters AS (
    SELECT start_time, strftime(local_time(start_time), '%Y-%m-%d') AS day FROM (SELECT DISTINCT start_time FROM consumption)
)
SELECT
    run, day, train_type,
    known_sum(if(NOT diesel, energy_kwh, NULL)) AS counted_kwh, known_sum(fuel_l) AS counted_l, known_sum(cost) AS counted_cost,
    known_sum(if(NOT diesel AND activity = 'parked', energy_kwh, NULL)) AS parked_kwh,
    known_sum(if(activity = 'parked', fuel_l, NULL)) AS parked_l, known_sum(if(activity = 'parked', cost, NULL)) AS parked_cost,
    known_sum(turnover(energy_kwh, fuel_l)) AS turnover,
    known_sum(if(source = 'meter', turnover(energy_kwh, fuel_l), NULL)) AS metered_turnover
FROM (SELECT *, if(activity = 'run' AND run_id IN (FROM listed), run_id, NULL) AS run FROM consumption)
JOIN quarters USING (start_time)
GROUP BY GROUPING SETS ((run), (day, train_type))
HAVING coalesce(run, day) IS NOT NULL
ORDER BY ALL;
