-- Prices the stretches in lake_phases. That holds only the new parts of the lake when the table was carried over
-- from the last database.
CREATE TEMP VIEW priced_stretches AS
WITH efforts AS (
    SELECT
        stretch.*,
        positive(effort_kwh) * coalesce(netted.kept, 1) AS net_kwh,
        net_kwh * (phase = 'traction')::INTEGER AS traction_kwh,
        net_kwh * (phase = 'brake')::INTEGER AS braking_kwh,
        duration_s / 3600 AS hours
    FROM wheel_work AS stretch
    LEFT JOIN netted_phases AS netted USING (run_id, phase_number)
),
energies AS (
    SELECT
        efforts.*,
        train.diesel,
        least(braking_kwh, train.regen_max_force_kn * distance_m / 3600) / hours AS electric_brake_kw,
        speed_swing(start_speed_kmh, end_speed_kmh) AS swing,
        CASE
            WHEN braking_kwh > 0 AND hours > 0 AND train.regen_efficiency > 0
                THEN train.regen_efficiency * hours * mean_capped_kw(
                    electric_brake_kw * (1 - swing), electric_brake_kw * (1 + swing), train.regen_max_power_kw
                )
            ELSE 0 * braking_kwh
        END AS regenerated_kwh,
        train.auxiliary_kw * hours AS auxiliary_kwh,
        traction_kwh / train.efficiency - regenerated_kwh + auxiliary_kwh AS energy_kwh,
        -- A derated engine burns its notch's fuel and gives less for it. The table's fuel covers the auxiliaries.
        CASE WHEN hours > 0 THEN traction_kwh / train.efficiency / hours / coalesce(nullif(derating, 0), 1) ELSE 0 END
            AS notch_kw,
        second_of_week(start_time) AS start_s,
        start_s + duration_s AS end_s
    FROM efforts
    LEFT JOIN trains AS train USING (train_type)
)
SELECT
    run_id, energies.train_type, stretch::INTEGER AS stretch, phase_number::INTEGER AS phase_number,
    leg::INTEGER AS leg, section::INTEGER AS section, phase::VARCHAR AS phase, inferred, doubtful,
    start_time, end_time, duration_s, start_position_m, end_position_m, start_speed_kmh, end_speed_kmh, mass_t,
    distance_m, speed_integral_m2_s, speed_squared_integral_m3_s2, height_gain_m, derating,
    kinetic_kwh, gravity_kwh, resistance_kwh, curves_kwh, tunnels_kwh,
    traction_kwh, braking_kwh, wheel_kwh - traction_kwh + braking_kwh AS unexplained_kwh,
    regenerated_kwh, auxiliary_kwh, energy_kwh,
    hours * (curve.from_l_per_h + curve.l_per_kwh * (notch_kw - curve.from_kw)) AS fuel_l,
    CASE
        WHEN diesel THEN NULL
        WHEN start_s IS NULL THEN getvariable('flat_per_kwh')
        WHEN floor(start_s / 60) = floor(end_s / 60) THEN opening.per_kwh
        ELSE (
            floor(end_s / 604800) * getvariable('week_integral') + closing.integral - opening.integral
            + closing.per_kwh * (end_s % 60) - opening.per_kwh * (start_s % 60)
        ) / duration_s
    END::DOUBLE AS per_kwh_paid,
    CASE WHEN diesel THEN fuel_l * getvariable('per_litre') ELSE energy_kwh * per_kwh_paid END AS cost,
    metered_kwh, metered_fuel_l, parse_filename(filename) AS part
FROM energies
LEFT JOIN fuel_curves AS curve
    ON curve.train_type = energies.train_type AND notch_kw >= curve.from_kw AND notch_kw < curve.to_kw
LEFT JOIN tariff_minutes AS opening ON opening.minute = floor(start_s / 60)::BIGINT
LEFT JOIN tariff_minutes AS closing ON closing.minute = floor(end_s / 60)::BIGINT % 10080;

CREATE TABLE IF NOT EXISTS phases AS SELECT * RENAME (per_kwh_paid AS per_kwh) FROM priced_stretches LIMIT 0;
DELETE FROM phases WHERE part IN (SELECT part FROM stale_parts);
INSERT INTO phases FROM priced_stretches ORDER BY run_id, stretch;
