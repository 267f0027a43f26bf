CREATE TEMP TABLE logged_runs AS FROM lake_runs;

-- The work at the wheel that each stretch's motion took: Fu and Chen (2021), Eq 17, with the resistance integrated
-- along the stretch and taken at the stretch's own mass.
CREATE TEMP VIEW wheel_work AS
WITH resisted AS (
    SELECT
        stretch.*,
        run.train_type,
        stretch.mass_t - train.mass_t AS added_t,
        (
            train.resistance_a_kn * (1 + train.growth_a_per_t * added_t) * stretch.distance_m
            + train.resistance_b_kn_per_kmh * (1 + train.growth_b_per_t * added_t) * 3.6 * stretch.speed_integral_m2_s
            + train.resistance_c_kn_per_kmh2 * (1 + train.growth_c_per_t * added_t) * 3.6 * 3.6
            * stretch.speed_squared_integral_m3_s2
        ) / 3600 AS resistance_kwh
    FROM lake_phases AS stretch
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
-- keep only the gains, so they are set against the others of their phase.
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

CREATE TEMP VIEW at_the_wheel AS
SELECT
    stretch.*,
    positive(effort_kwh) * netted.kept AS net_kwh,
    net_kwh * (phase = 'traction')::INTEGER AS traction_kwh,
    net_kwh * (phase = 'brake')::INTEGER AS braking_kwh
FROM wheel_work AS stretch
LEFT JOIN netted_phases AS netted USING (run_id, phase_number);
