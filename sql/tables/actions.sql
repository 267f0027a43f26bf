CREATE TEMP VIEW driving_actions AS
WITH routes AS (
    SELECT
        train_type, route,
        exact_sum(attainable_kwh) AS saving_kwh, exact_sum(attainable_l) AS saving_l,
        exact_sum(attainable_cost) AS saving_cost
    FROM savings
    WHERE attainable_kwh IS NOT NULL
    GROUP BY train_type, route
)
SELECT
    'driving' AS kind, train_type AS subject,
    'Drive every leg as the best quarter of comparable legs were driven. ' || coalesce(
        any_value(first_place), format('The most is lost from {}.', first(route ORDER BY coalesce(saving_l, saving_kwh) DESC, route))
    ) AS advice,
    exact_sum(COLUMNS('^saving_'))
FROM routes
LEFT JOIN (
    SELECT train_type, arg_min(format('Start with the trains {}. {}.', pattern, advice), place) AS first_place
    FROM coasting_places
    WHERE regular
    GROUP BY train_type
) USING (train_type)
GROUP BY train_type;

-- Each kind is a view with the columns of this table.
CREATE TABLE actions AS
SELECT kind, subject, advice, saving_kwh, saving_l, saving_cost
FROM (
    FROM driving_actions
    UNION ALL BY NAME
    FROM parking_actions
    UNION ALL BY NAME
    FROM fault_actions
)
WHERE coalesce(saving_l, saving_kwh) > 0
ORDER BY saving_cost DESC NULLS LAST, saving_kwh DESC NULLS LAST, kind, subject, advice;
