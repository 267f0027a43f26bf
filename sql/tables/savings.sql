-- A saving is valued at the mean price that its own leg paid. steps/attainable_savings.sql fills in what is attainable.
CREATE TEMP VIEW new_savings AS
WITH prices AS (
    SELECT
        run_id, leg,
        exact_sum(per_kwh * duration_s) / nullif(exact_sum(duration_s), 0) AS per_kwh,
        exact_sum(cost) / nullif(exact_sum(fuel_l), 0) AS per_litre
    FROM phases
    SEMI JOIN lake_savings USING (run_id, leg)
    GROUP BY run_id, leg
)
SELECT
    run_id, leg::INTEGER AS leg, legs.train_type, legs.line, legs.origin, legs.destination,
    place_of(legs.origin, legs.line, legs.start_position_m) || ' to '
        || place_of(legs.destination, legs.line, legs.end_position_m) AS route,
    legs.departure_time, legs.distance_km, legs.running_time_s, held_up, false AS making_up_time,
    entry.energy_kwh, entry.fuel_l,
    assessed_km, assessed_kwh, assessed_l,
    NULL::DOUBLE AS attainable_kwh, NULL::DOUBLE AS attainable_l, NULL::DOUBLE AS attainable_cost,
    NULL::DOUBLE AS attainable_co2_kg, NULL::DOUBLE AS attainable_share, NULL::VARCHAR AS attainable_basis,
    practical_kwh, practical_l, excess_share, practical_braking_share, practical_uneven_share, practical_speed_share,
    entry.optimal_kwh, entry.optimal_l,
    entry.energy_kwh - entry.optimal_kwh AS saving_kwh, entry.fuel_l - entry.optimal_l AS saving_l,
    if(trains.diesel, saving_l * prices.per_litre, saving_kwh * prices.per_kwh)::DOUBLE AS saving_cost,
    co2_kg_of(saving_kwh, saving_l) AS saving_co2_kg,
    braking_share, uneven_share, speed_share,
    entry.reason, note, hold_ups, entry.calibration_id, entry.calibration_id IS DISTINCT FROM legs.calibration_id AS outdated
FROM lake_savings AS entry
JOIN legs USING (run_id, leg)
LEFT JOIN prices USING (run_id, leg)
LEFT JOIN lake_check_flags AS checks USING (run_id)
LEFT JOIN trains ON trains.train_type = legs.train_type
-- A check that has flagged or cleared the run since then makes the comparison void.
WHERE entry.check_flags IS NOT DISTINCT FROM checks.check_flags
ORDER BY run_id, leg;

CREATE TABLE IF NOT EXISTS savings AS FROM new_savings LIMIT 0;
INSERT INTO savings FROM new_savings;
