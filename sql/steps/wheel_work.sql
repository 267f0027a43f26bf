CREATE TEMP TABLE logged_runs AS FROM lake_runs;

-- weather.csv comes as one temperature per quarter of an hour, as pipelines/stages/weather.py numbers them.
CREATE TEMP MACRO weather_slot(start_time, duration_s) AS floor((epoch(start_time) + duration_s / 2) / 900)::BIGINT;

-- The density of air over that at 15 °C, as in models/powertrain.py.
CREATE TEMP MACRO air_density_ratio(celsius) AS coalesce(288.15 / (273.15 + celsius), 1);

-- The work at the wheel that each stretch's motion took: Fu and Chen (2021), Eq 17, with the resistance integrated
-- along the stretch and taken at the stretch's own mass and temperature.
CREATE TEMP VIEW wheel_work AS
WITH in_weather AS (
    SELECT stretch.* REPLACE (coalesce(stretch.temperature_c, weather.temperature_c) AS temperature_c)
    FROM lake_phases AS stretch
    LEFT JOIN given_weather AS weather ON weather.slot = weather_slot(start_time, duration_s)
),
resisted AS (
    SELECT
        stretch.*,
        run.train_type,
        stretch.mass_t - train.mass_t AS added_t,
        (
            train.resistance_a_kn * (1 + train.growth_a_per_t * added_t) * stretch.distance_m
            + train.resistance_b_kn_per_kmh * (1 + train.growth_b_per_t * added_t) * 3.6 * stretch.speed_integral_m2_s
            + train.resistance_c_kn_per_kmh2 * (1 + train.growth_c_per_t * added_t) * 3.6 * 3.6
            * stretch.speed_squared_integral_m3_s2 * air_density_ratio(stretch.temperature_c)
        ) / 3600 AS resistance_kwh
    FROM in_weather AS stretch
    LEFT JOIN logged_runs AS run USING (run_id)
    LEFT JOIN trains AS train USING (train_type)
)
SELECT
    * EXCLUDE (added_t),
    kinetic_kwh + gravity_kwh + resistance_kwh + curves_kwh + tunnels_kwh AS wheel_kwh,
    -- Positive where the work has the sign that the phase can give.
    wheel_kwh * CASE phase WHEN 'traction' THEN 1 WHEN 'brake' THEN -1 ELSE 0 END AS effort_kwh
FROM resisted;

-- `greatest` would turn an unknown figure into 0.
CREATE TEMP MACRO positive(x) AS CASE WHEN x <= 0 THEN 0 ELSE x END;

-- Noise in a speed adds to one stretch what it takes from the next. Dropping the stretches of the wrong sign would
-- keep only the gains, so they are subtracted from the others of their phase.
CREATE TEMP TABLE netted_phases AS
SELECT
    run_id,
    phase_number,
    CASE
        WHEN min(effort_kwh) >= 0 THEN 1
        ELSE coalesce(positive(exact_sum(effort_kwh)) / nullif(exact_sum(positive(effort_kwh)), 0), 0)
    END AS kept
FROM wheel_work
GROUP BY run_id, phase_number;

-- Logged effort overrides the work that the motion implies. It shows only the electric part of the braking.
CREATE TEMP VIEW at_the_wheel AS
SELECT
    stretch.*,
    positive(effort_kwh) * netted.kept AS net_kwh,
    coalesce(logged_traction_kwh, net_kwh * (phase = 'traction')::INTEGER) AS traction_kwh,
    greatest(logged_braking_kwh, net_kwh * (phase = 'brake')::INTEGER) AS braking_kwh
FROM wheel_work AS stretch
LEFT JOIN netted_phases AS netted USING (run_id, phase_number);
