-- A train this many times as heavy as the next lighter one of its type is driven differently.
SET VARIABLE mass_step = 1.5;

CREATE TABLE mass_groups AS
WITH masses AS (
    SELECT
        train_type, mass_t,
        coalesce(mass_t > getvariable('mass_step') * lag(mass_t) OVER (PARTITION BY train_type ORDER BY mass_t), true) AS starts
    FROM (SELECT DISTINCT train_type, mass_t FROM runs SEMI JOIN (FROM savings WHERE reason IS NULL) USING (run_id))
)
SELECT
    train_type, min(mass_t) AS from_t, max(mass_t) AS to_t,
    CASE
        WHEN count(*) OVER (PARTITION BY train_type) = 1 THEN NULL
        WHEN round(from_t) = round(to_t) THEN format('{:,} t', round(to_t)::BIGINT)
        ELSE format('{:,} to {:,} t', round(from_t)::BIGINT, round(to_t)::BIGINT)
    END AS masses
FROM (SELECT *, count(*) FILTER (starts) OVER (PARTITION BY train_type ORDER BY mass_t) AS number FROM masses)
GROUP BY train_type, number
ORDER BY train_type, from_t;
