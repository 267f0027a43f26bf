-- One pass over the stretches serves legs, sections and runs.
CREATE TEMP TABLE totals AS
SELECT
    run_id, leg, section,
    exact_sum(traction_kwh) AS traction_kwh,
    exact_sum(braking_kwh) AS braking_kwh,
    exact_sum(regenerated_kwh) AS regenerated_kwh,
    exact_sum(auxiliary_kwh) AS auxiliary_kwh,
    exact_sum(energy_kwh) AS energy_kwh,
    exact_sum(fuel_l) AS fuel_l,
    exact_sum(cost) AS cost,
    exact_sum(metered_kwh) AS metered_kwh,
    exact_sum(metered_fuel_l) AS metered_fuel_l,
    -- Whole numbers add up alike in any order, and these sums skip NULLs.
    sum(try_cast(temperature_c * duration_s * 1e6 AS BIGINT)) AS degree_us,
    sum(CASE WHEN temperature_c IS NOT NULL THEN try_cast(duration_s * 1e6 AS BIGINT) END) AS temperature_us,
    -- For the uncertainty. Logged effort is free of the errors of the resistance and the gradients.
    sum(CASE WHEN traction_kwh > 0 AND logged_traction_kwh IS NULL THEN try_cast(resistance_kwh * 1e6 AS BIGINT) END)
        AS resisted_milli_wh,
    sum(CASE WHEN phase IN ('traction', 'brake') AND logged_traction_kwh IS NULL
        THEN try_cast((mass_t * 9.81 * gradient_sigma_permille * distance_m / 3600) ** 2 AS BIGINT)
    END) AS gradient_variance_wh2,
    sum(CASE WHEN doubtful THEN try_cast(traction_kwh * 1e6 AS BIGINT) END) AS doubtful_milli_wh,
    sum(CASE WHEN inferred THEN try_cast(traction_kwh * 1e6 AS BIGINT) END) AS inferred_milli_wh,
    sum(try_cast(duration_s * 1e6 AS BIGINT)) AS duration_us
FROM new_stretches
GROUP BY run_id, leg, section;

CREATE TEMP MACRO totals_by(kind) AS TABLE
SELECT
    run_id,
    CASE kind WHEN 'leg' THEN leg WHEN 'section' THEN section END AS number,
    exact_sum(COLUMNS('_kwh$|_l$|^cost$')),
    sum(degree_us)::DOUBLE / nullif(sum(temperature_us), 0) AS temperature_c
FROM totals
GROUP BY run_id, number;

-- A flag that the registry does not know counts as doubtful.
SET VARIABLE harmless_flags = (SELECT coalesce(list(flag), []) || [''] FROM flag_meanings WHERE NOT doubtful);
CREATE TEMP MACRO is_doubtful(flags, energy_kwh) AS
energy_kwh IS NULL OR NOT list_has_all(getvariable('harmless_flags'), string_split(coalesce(flags, ''), ','));

CREATE TEMP MACRO mean_speed_kmh(distance_km, time_s) AS distance_km * 3600 / nullif(time_s, 0);
