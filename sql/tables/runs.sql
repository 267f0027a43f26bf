-- One standard error of each run's energy and fuel. docs/calibration.md explains the terms, which are independent.
CREATE TEMP VIEW run_sigmas AS
WITH parts AS (
    SELECT
        run_id,
        coalesce(sum(resisted_milli_wh), 0) / 1e6 AS resisted_kwh,
        sqrt(coalesce(sum(gradient_variance_wh2), 0)) / 1e3 AS gradient_kwh,
        coalesce(sum(doubtful_milli_wh), 0) / 1e6 AS doubtful_kwh,
        coalesce(sum(inferred_milli_wh), 0) / 1e6 AS inferred_kwh,
        sum(duration_us) / 3.6e9 AS hours
    FROM totals
    GROUP BY run_id
),
terms AS (
    SELECT
        run_id, hours, total.fuel_l, total.regenerated_kwh, known.*,
        total.traction_kwh / efficiency AS input_kwh,
        input_kwh + total.regenerated_kwh + total.auxiliary_kwh AS gross_kwh,
        resistance_sigma * resisted_kwh / efficiency AS resistance_kwh,
        string_split(coalesce(flags, ''), ',') AS flag_list,
        -- The share of the work that is uncertain because of the line, or because of gaps and jumps in the log.
        CASE
            WHEN list_has_any(flag_list, ['line_mismatch', 'implausible_energy']) THEN 1
            WHEN list_has_any(flag_list, ['no_line', 'no_gradients', 'not_located']) THEN 0.25
            WHEN list_contains(flag_list, 'elevation_gradient') THEN 0.1
            ELSE 0.25 * coalesce(doubtful_kwh / nullif(total.traction_kwh, 0), 0)
        END AS flagged_share,
        -- Between samples, changes of speed go unseen.
        least(0.003 * hours * 3600 / greatest(samples, 1), 0.3) AS sampling_share,
        (gradient_kwh ** 2 + (0.02 * inferred_kwh) ** 2 + coalesce(unresolved_kwh, 0) ** 2) / efficiency ** 2
            + (flagged_share ** 2 + sampling_share ** 2) * input_kwh ** 2 AS log_variance,
        -- Beyond the temperatures at which the load is known, it may change by 5% per degree.
        0.05 * total.auxiliary_kwh
            * greatest(temperature_low_c - total.temperature_c, total.temperature_c - temperature_high_c, 0) AS climate_kwh,
        -- What an error of the engine's output costs: the fuel above idling, per kWh.
        (total.fuel_l - idling.fuel_l_per_h * hours) / nullif(input_kwh, 0) AS l_per_kwh
    FROM parts
    JOIN totals_by('run') AS total USING (run_id)
    JOIN logged_runs USING (run_id)
    JOIN trains USING (train_type)
    JOIN calibration_uncertainty AS known USING (train_type)
    LEFT JOIN (FROM notches WHERE notch = 0) AS idling USING (train_type)
)
SELECT
    run_id,
    sqrt(
        resistance_kwh ** 2 + (efficiency_sigma * input_kwh) ** 2 + (regen_sigma * regenerated_kwh) ** 2
        + (auxiliary_sigma_kw * hours) ** 2 + climate_kwh ** 2 + (scatter * gross_kwh) ** 2 + log_variance
    ) AS energy_sigma_kwh,
    sqrt(
        (fuel_sigma ** 2 + scatter ** 2) * fuel_l ** 2
        + coalesce(l_per_kwh, 0) ** 2 * (log_variance + CASE WHEN fuel_measured THEN 0 ELSE resistance_kwh ** 2 END)
    ) AS fuel_sigma_l
FROM terms;

-- steps/headways.sql fills in the headway, and tables/calls.sql the trip.
CREATE TEMP VIEW new_runs AS
SELECT
    run.run_id, coalesce(kept.run_key, run.run_key) AS run_key, log_run_id, train_type, run.vehicle, run.driver,
    NULL::VARCHAR AS trip_id,
    line, coalesce(path, line) AS path,
    direction::INTEGER AS direction, origin, destination, start_position_m, end_position_m,
    departure_time, arrival_time,
    period_of(departure_time) AS departure_period, period_of(arrival_time) AS arrival_period,
    stops::INTEGER AS stops, distance_km, running_time_s,
    mean_speed_kmh(distance_km, running_time_s) AS running_speed_kmh,
    speed_band_of(mean_speed_kmh(distance_km, running_time_s)) AS speed_band,
    NULL::DOUBLE AS headway_min, run.mass_t, total.temperature_c,
    traction_kwh, braking_kwh, regenerated_kwh, auxiliary_kwh, energy_kwh, energy_sigma_kwh, fuel_l, fuel_sigma_l,
    cost, co2_kg_of(total.energy_kwh, total.fuel_l) AS co2_kg,
    run.metered_kwh, false AS energy_meter_file, run.metered_fuel_l, false AS fuel_meter_file,
    flags, is_doubtful(flags, energy_kwh) AS doubtful, calibration_id, samples::BIGINT AS samples, position_speed_ratio
FROM logged_runs AS run
LEFT JOIN totals_by('run') AS total USING (run_id)
LEFT JOIN run_sigmas USING (run_id)
LEFT JOIN trains USING (train_type)
LEFT JOIN lake_kept_keys AS kept USING (run_id)
ORDER BY run.run_id;

CREATE TABLE IF NOT EXISTS runs AS FROM new_runs LIMIT 0;
INSERT INTO runs FROM new_runs;

-- Meter files may arrive or change long after their runs. A meter in the log overrides them.
CREATE TEMP TABLE shares_of_runs AS
SELECT run_id, share.metered_kwh - standing_share * coalesce(auxiliary_kwh, 0) AS metered_kwh, share.metered_fuel_l, own
FROM lake_meter_shares AS share
JOIN runs USING (run_id);

CREATE TEMP VIEW filed_meters AS
SELECT run_id, share.metered_kwh AS kwh, share.metered_fuel_l AS litres
FROM runs AS run
LEFT JOIN (FROM shares_of_runs WHERE own) AS share USING (run_id)
WHERE share.own OR run.energy_meter_file OR run.fuel_meter_file;

UPDATE runs SET metered_kwh = kwh, energy_meter_file = kwh IS NOT NULL
FROM filed_meters AS filed
WHERE runs.run_id = filed.run_id AND (energy_meter_file OR metered_kwh IS NULL) AND metered_kwh IS DISTINCT FROM kwh;

UPDATE runs SET metered_fuel_l = litres, fuel_meter_file = litres IS NOT NULL
FROM filed_meters AS filed
WHERE runs.run_id = filed.run_id
    AND (fuel_meter_file OR metered_fuel_l IS NULL) AND metered_fuel_l IS DISTINCT FROM litres;
