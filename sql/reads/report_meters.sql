-- Model against meter for each vehicle, with the months in which they disagree. The largest differences come first.
SELECT
    coalesce(vehicle, train_type) AS name, unit, sum(model) AS model, sum(metered) AS metered,
    array_to_string(list(strftime(month, '%Y-%m') ORDER BY month) FILTER (disagrees), ', ') AS months
FROM meter_by_month
GROUP BY name, unit
ORDER BY count(*) FILTER (disagrees) DESC, abs(sum(model) / nullif(sum(metered), 0) - 1) DESC, name, unit
LIMIT 12;
