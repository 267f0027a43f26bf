-- What each train type would save if all its vehicles drew, in long parkings, what its best quarter of vehicles draw
-- at the same hour of the day and in the same weather. A diesel counts in litres.

-- Days whose mean temperatures are in one band of this many degrees have the same weather.
SET VARIABLE weather_band_c = 3;
-- A vehicle needs this many metered hours to be one of the best.
SET VARIABLE fewest_parked_hours = 6;
-- A gap in the log probably hides a journey if it reaches this share of the mean power of the type's runs.
SET VARIABLE journey_share = 0.5;

CREATE TEMP TABLE parked_hours AS
WITH quarters AS (
    SELECT used.*, coalesce(used.fuel_l, used.energy_kwh) AS amount, logged
    FROM consumption AS used
    JOIN priced_periods AS period ON period.run_id = used.run_id AND period.start_time = parked_since, given_parking
    WHERE period.duration_s > parked_after_s AND used.vehicle IS NOT NULL AND (used.fuel_l IS NOT NULL) = diesel
),
running AS (
    SELECT train_type, known_sum(coalesce(fuel_l, energy_kwh)) / known_sum(running_time_s) AS run_rate
    FROM runs
    WHERE NOT doubtful
    GROUP BY train_type
),
journeys AS (
    SELECT run_id, parked_since
    FROM quarters
    JOIN running USING (train_type)
    WHERE NOT logged AND amount / 900 > getvariable('journey_share') * run_rate
),
clock AS (
    SELECT start_time, local_time(start_time) AS time FROM (SELECT DISTINCT start_time FROM quarters)
),
-- One figure for all vehicles, since one that is shut down logs no temperature.
weather AS (
    SELECT local_time(time)::DATE AS day, known_sum(temperature_c) / count(temperature_c) AS temperature_c
    FROM (SELECT departure_time AS time, temperature_c FROM runs UNION ALL SELECT start_time, temperature_c FROM priced_periods)
    GROUP BY day
)
SELECT
    train_type, vehicle, source = 'meter' AS metered, hour(time) AS hour,
    -- Without a temperature, the month stands for the weather.
    coalesce(floor(temperature_c / getvariable('weather_band_c')), 1000 * month(time)) AS band,
    known_sum(duration_s) / 3600 AS hours, known_sum(amount) AS amount, bool_or(diesel) AS diesel,
    exact_sum(price * duration_s) / 3600 AS priced_hours, exact_sum(cost) AS cost
FROM quarters
ANTI JOIN journeys USING (run_id, parked_since)
JOIN clock USING (start_time)
LEFT JOIN weather ON day = time::DATE
GROUP BY train_type, vehicle, metered, hour, band;

CREATE TEMP VIEW parking_actions AS
WITH lowest AS (
    SELECT train_type, hour, band, min(amount / hours) AS rate
    FROM parked_hours
    WHERE metered
    GROUP BY train_type, hour, band
    HAVING count(*) > 1
),
-- The lowest of each hour only ranks the vehicles. As a target, it would find a saving in mere scatter.
best AS (
    SELECT train_type, vehicle
    FROM parked_hours
    JOIN lowest USING (train_type, hour, band)
    WHERE metered
    GROUP BY train_type, vehicle
    HAVING known_sum(hours) >= getvariable('fewest_parked_hours')
    QUALIFY row_number() OVER (
        PARTITION BY train_type ORDER BY known_sum(amount - rate * hours) / known_sum(hours), vehicle
    ) <= ceil(count(*) OVER (PARTITION BY train_type) / 4)
),
targets AS (
    SELECT train_type, hour, band, known_sum(amount) / known_sum(hours) AS rate
    FROM parked_hours
    SEMI JOIN best USING (train_type, vehicle)
    WHERE metered
    GROUP BY train_type, hour, band
),
excess AS (
    SELECT
        train_type, vehicle, bool_or(diesel) AS diesel,
        known_sum(amount - rate * hours) AS saving, exact_sum(cost - rate * priced_hours) AS saving_cost,
        saving >= max(saving) OVER (PARTITION BY train_type) / 10 AS matters
    FROM parked_hours
    ANTI JOIN best USING (train_type, vehicle)
    JOIN targets USING (train_type, hour, band)
    GROUP BY train_type, vehicle
    HAVING saving > 0
),
names AS (
    SELECT train_type, array_to_string(min(vehicle, 3), ', ') || if(count(*) > 3, ', …', '') AS best_vehicles
    FROM best
    GROUP BY train_type
)
SELECT
    'parking' AS kind, train_type AS subject,
    format(
        'In long parkings, draw no more than the best quarter of vehicles ({}): switch off what they switch off. '
        || 'Start with {}.',
        best_vehicles, array_to_string((list(vehicle ORDER BY saving DESC, vehicle) FILTER (matters))[:3], ', ')
    ) AS advice,
    exact_sum(if(diesel, NULL, saving)) AS saving_kwh, exact_sum(if(diesel, saving, NULL)) AS saving_l,
    exact_sum(saving_cost) AS saving_cost
FROM excess
JOIN names USING (train_type)
GROUP BY train_type, best_vehicles;
