-- Totals for each train type, for the report. A diesel counts in litres, and only an electric train in kWh.
WITH driven AS (
    SELECT
        train_type, count(*) AS runs, count(*) FILTER (doubtful) AS doubtful,
        count(*) FILTER (lacks_gradients) AS without_line,
        count(*) FILTER (lacks_gradients AND list_contains(string_split(flags, ','), 'learned_line')) AS unlearnable,
        min(local_time(departure_time))::DATE AS first_day, max(local_time(arrival_time))::DATE AS last_day,
        count(calibration_id) > 0 AS calibrated
    FROM (
        SELECT *, list_has_any(string_split(flags, ','), ['no_line', 'no_gradients', 'elevation_gradient']) AS lacks_gradients
        FROM runs
    )
    GROUP BY train_type
),
used AS (
    SELECT
        train_type,
        count(DISTINCT if(source = 'expected' AND energy_kwh IS NOT NULL, run_id, NULL)) AS expected,
        count(DISTINCT if(source = 'expected' AND energy_kwh IS NULL, run_id, NULL)) AS uncounted
    FROM consumption
    GROUP BY train_type
),
-- The assessed share of a leg is applied to its figure in `legs`, where a diesel's fuel is not at the best mix of notches.
saved AS (
    SELECT
        savings.train_type, count(*) AS assessed, count(*) FILTER (outdated) AS outdated,
        count(*) FILTER (held_up) AS held_up, count(*) FILTER (making_up_time) AS making_up_time,
        sum(assessed_kwh) FILTER (assessed_l IS NULL) AS assessed_kwh, sum(assessed_l) AS assessed_l,
        sum(assessed_l * legs.fuel_l / nullif(savings.fuel_l, 0)) AS covered_l,
        sum(saving_kwh) FILTER (assessed_l IS NULL) AS saving_kwh, sum(saving_l) AS saving_l,
        sum(saving_cost) AS saving_cost, sum(saving_co2_kg) AS saving_co2_kg,
        sum(attainable_kwh) FILTER (assessed_l IS NULL) AS attainable_kwh, sum(attainable_l) AS attainable_l,
        sum(attainable_cost) AS attainable_cost, sum(attainable_co2_kg) AS attainable_co2_kg,
        count(*) FILTER (saving_cost IS NULL) AS saving_unpriced,
        count(*) FILTER (saving_co2_kg IS NULL) AS saving_without_co2,
        sum(attainable_kwh * practical_braking_share) AS braking,
        sum(attainable_kwh * practical_uneven_share) AS uneven,
        sum(attainable_kwh * practical_speed_share) AS speed
    FROM savings
    JOIN legs USING (run_id, leg)
    WHERE reason IS NULL
    GROUP BY savings.train_type
)
SELECT driven.*, used.* EXCLUDE (train_type), saved.* EXCLUDE (train_type)
FROM driven
LEFT JOIN used ON used.train_type IS NOT DISTINCT FROM driven.train_type
LEFT JOIN saved ON saved.train_type = driven.train_type
ORDER BY runs DESC, driven.train_type;
