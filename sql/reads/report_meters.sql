-- Model against meter for each vehicle, with the months in which they disagree. The largest differences come first.
SELECT
    coalesce(vehicle, train_type) AS name, vehicle, unit, known_sum(model) AS model, known_sum(metered) AS metered,
    array_to_string(list(strftime(month, '%Y-%m') ORDER BY month) FILTER (disagrees), ', ') AS months,
    first(difference_percent ORDER BY abs(difference_percent) DESC, month) FILTER (disagrees) AS worst_percent
FROM meter_by_month
GROUP BY name, vehicle, unit
ORDER BY abs(worst_percent) DESC NULLS LAST, abs(known_sum(model) / nullif(known_sum(metered), 0) - 1) DESC, name, unit;
