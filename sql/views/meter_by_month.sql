-- The runs of one day share their weather, so their errors are added up before the days are taken as independent.
CREATE VIEW meter_by_month AS
WITH metered_runs AS (
    SELECT
        train_type, vehicle, local_time(departure_time)::DATE AS day,
        unnest(['kWh', 'l']) AS unit,
        unnest([energy_kwh, fuel_l]) AS model,
        unnest([energy_sigma_kwh, fuel_sigma_l]) AS sigma,
        unnest([coalesce(run.metered_kwh, share.metered_kwh), coalesce(run.metered_fuel_l, share.metered_fuel_l)])
            AS metered
    FROM runs AS run
    LEFT JOIN meter_shares AS share USING (run_id)
    WHERE NOT doubtful
),
days AS (
    SELECT train_type, vehicle, day, unit, count(*) AS runs, exact_sum(COLUMNS(['model', 'metered', 'sigma']))
    FROM metered_runs
    WHERE model IS NOT NULL AND metered IS NOT NULL
    GROUP BY train_type, vehicle, day, unit
),
months AS (
    SELECT
        train_type, vehicle, date_trunc('month', day)::DATE AS month, unit, sum(runs)::BIGINT AS runs,
        exact_sum(COLUMNS(['model', 'metered'])), sqrt(exact_sum(sigma * sigma)) AS sigma
    FROM days
    GROUP BY train_type, vehicle, month, unit
)
SELECT
    *,
    100 * (metered - model) / nullif(abs(model), 0) AS difference_percent,
    abs(metered - model) > greatest(3 * sigma, 0.05 * abs(model)) AS disagrees
FROM months;
