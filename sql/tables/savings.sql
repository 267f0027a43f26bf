-- A saving is valued at the mean price that its own leg paid.
CREATE TEMP VIEW new_savings AS
WITH prices AS (
    SELECT run_id, leg, exact_sum(per_kwh * duration_s) / nullif(exact_sum(duration_s), 0) AS per_kwh
    FROM phases
    SEMI JOIN lake_savings USING (run_id, leg)
    GROUP BY run_id, leg
)
SELECT
    run_id, leg::INTEGER AS leg, legs.train_type, legs.line, legs.origin, legs.destination, legs.departure_time,
    legs.distance_km, legs.running_time_s,
    entry.energy_kwh, entry.optimal_kwh, entry.energy_kwh - entry.optimal_kwh AS saving_kwh,
    entry.fuel_l, entry.optimal_l, entry.fuel_l - entry.optimal_l AS saving_l,
    if(trains.diesel, saving_l * getvariable('per_litre'), saving_kwh * prices.per_kwh)::DOUBLE AS saving_cost,
    if(trains.diesel, saving_l * co2.kg_per_litre, saving_kwh * co2.kg_per_kwh) AS saving_co2_kg,
    braking_share, uneven_share, speed_share,
    entry.reason, entry.calibration_id,
    entry.calibration_id IS DISTINCT FROM legs.calibration_id AS outdated
FROM lake_savings AS entry
JOIN legs USING (run_id, leg)
LEFT JOIN prices USING (run_id, leg)
LEFT JOIN trains ON trains.train_type = legs.train_type
CROSS JOIN given_co2 AS co2
ORDER BY run_id, leg;

CREATE TABLE IF NOT EXISTS savings AS FROM new_savings LIMIT 0;
INSERT INTO savings FROM new_savings;
