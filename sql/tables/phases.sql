-- Each join finds one row or, for a whole run, none, so the stretches stay in their order.
CREATE TEMP VIEW priced_stretches AS
WITH efforts AS (
    SELECT
        stretch.*,
        positive(effort_kwh) * netted.kept AS net_kwh,
        duration_s / 3600 AS hours,
        speed_swing(start_speed_kmh, end_speed_kmh) AS swing,
        second_of_week(start_time) AS start_s
    FROM wheel_work AS stretch
    LEFT JOIN netted_phases AS netted USING (run_id, phase_number)
),
at_the_wheel AS (
    SELECT
        *,
        net_kwh * (phase = 'traction')::INTEGER AS traction_kwh,
        net_kwh * (phase = 'brake')::INTEGER AS braking_kwh,
        least(net_kwh, regen_max_force_kn * distance_m / 3600) / nullif(hours, 0) AS electric_brake_kw,
        start_s + duration_s AS end_s
    FROM efforts
),
at_the_supply AS (
    SELECT
        *,
        CASE
            WHEN braking_kwh > 0 AND hours > 0 AND regen_efficiency > 0
                THEN regen_efficiency * hours
                * mean_capped_kw(electric_brake_kw * (1 - swing), electric_brake_kw * (1 + swing), regen_max_power_kw)
            ELSE 0 * braking_kwh
        END AS regenerated_kwh,
        auxiliary_kw * hours AS auxiliary_kwh,
        -- A derated engine burns its notch's fuel and gives less for it. The table's fuel covers the auxiliaries.
        traction_kwh / efficiency / coalesce(nullif(derating, 0), 1) AS notch_kwh
    FROM at_the_wheel
),
energies AS (
    SELECT
        at_the_supply.*,
        traction_kwh / efficiency - regenerated_kwh + auxiliary_kwh AS energy_kwh,
        len(list_filter(curve.from_kw, lambda kw: kw * hours <= notch_kwh)) AS piece,
        curve.base_l_per_h[piece] * hours + curve.l_per_kwh[piece] * notch_kwh AS fuel_l,
        CASE
            WHEN diesel THEN NULL
            WHEN start_s IS NULL THEN getvariable('flat_per_kwh')
            WHEN opening.minute = floor(end_s / 60) THEN opening.per_kwh
            ELSE (
                floor(end_s / 604800) * getvariable('week_integral') + closing.integral - opening.integral
                + closing.per_kwh * (end_s % 60) - opening.per_kwh * (start_s % 60)
            ) / duration_s
        END::DOUBLE AS per_kwh
    FROM at_the_supply
    LEFT JOIN fuel_curves AS curve USING (train_type)
    LEFT JOIN tariff_minutes AS opening ON opening.minute = floor(start_s / 60)::BIGINT
    LEFT JOIN tariff_minutes AS closing ON closing.minute = floor(end_s / 60)::BIGINT % 10080
)
SELECT
    run_id, train_type, stretch::INTEGER AS stretch, phase_number::INTEGER AS phase_number,
    leg::INTEGER AS leg, section::INTEGER AS section, phase::VARCHAR AS phase, inferred, doubtful,
    start_time, end_time, duration_s, start_position_m, end_position_m, start_speed_kmh, end_speed_kmh, mass_t,
    distance_m, speed_integral_m2_s, speed_squared_integral_m3_s2, height_gain_m, derating,
    kinetic_kwh, gravity_kwh, resistance_kwh, curves_kwh, tunnels_kwh,
    traction_kwh, braking_kwh, wheel_kwh - traction_kwh + braking_kwh AS unexplained_kwh,
    regenerated_kwh, auxiliary_kwh, energy_kwh, fuel_l, per_kwh,
    CASE WHEN diesel THEN fuel_l * getvariable('per_litre') ELSE energy_kwh * per_kwh END AS cost,
    metered_kwh, metered_fuel_l, parse_filename(filename) AS part
FROM energies;

-- The stretches must stream past the small tables, whatever the planner guesses of their sizes.
SET disabled_optimizers = 'join_order,build_side_probe_side';
CREATE TABLE IF NOT EXISTS phases AS FROM priced_stretches LIMIT 0;
INSERT INTO phases FROM priced_stretches;
RESET disabled_optimizers;

CREATE TEMP VIEW new_stretches AS FROM phases WHERE part IN (FROM new_parts);
