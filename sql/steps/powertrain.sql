-- From work at the wheel to energy from the supply and to fuel: the SQL twin of models/powertrain.py.

-- Fuel flow against engine power, as straight pieces: linear between neighbouring notches, and in proportion above
-- the top one.
CREATE TEMP TABLE fuel_curves AS
WITH pieces AS (
    SELECT
        *,
        coalesce(
            (lead(fuel_l_per_h) OVER up - fuel_l_per_h) / (lead(power_kw) OVER up - power_kw),
            fuel_l_per_h / nullif(power_kw, 0)
        ) AS slope
    FROM notches
    WINDOW up AS (PARTITION BY train_type ORDER BY notch)
)
SELECT
    train_type,
    list(power_kw ORDER BY notch) AS from_kw,
    list(fuel_l_per_h - slope * power_kw ORDER BY notch) AS base_l_per_h,
    list(slope ORDER BY notch) AS l_per_kwh
FROM pieces
GROUP BY train_type;

-- The mean power of the electric brake. The force is taken as constant and the speed as linear in time, so the power
-- runs evenly from `slow_kw` to `fast_kw`, and the part above the limit is a triangle.
CREATE TEMP MACRO mean_capped_kw(slow_kw, fast_kw, cap_kw) AS
CASE
    WHEN cap_kw IS NULL OR fast_kw <= cap_kw THEN (slow_kw + fast_kw) / 2
    WHEN slow_kw >= cap_kw THEN cap_kw
    ELSE (slow_kw + fast_kw) / 2 - (fast_kw - cap_kw) * (fast_kw - cap_kw) / (2 * (fast_kw - slow_kw))
END;

-- How far the speed, and so the power, lies from its mean at the two ends.
CREATE TEMP MACRO speed_swing(start_kmh, end_kmh) AS
coalesce(least(abs(start_kmh - end_kmh) / nullif(start_kmh + end_kmh, 0), 1), 0);

-- The share of a constant force's work that is lost if, below `full_kmh`, the force falls with the speed.
CREATE TEMP MACRO faded_share(low_kmh, high_kmh, full_kmh) AS
CASE
    WHEN coalesce(full_kmh, 0) <= low_kmh THEN 0
    WHEN high_kmh - low_kmh < 1e-6 THEN 1 - low_kmh / full_kmh
    ELSE (
        least(full_kmh, high_kmh) ** 2 - low_kmh ** 2
        - 2 * (least(full_kmh, high_kmh) ** 3 - low_kmh ** 3) / (3 * full_kmh)
    ) / (high_kmh ** 2 - low_kmh ** 2)
END;

-- Heating below 16 °C and cooling above 22 °C.
CREATE TEMP MACRO climate_kw(celsius, heating_kw_per_degree, cooling_kw_per_degree, mean_kw) AS
CASE
    WHEN celsius IS NULL THEN mean_kw
    ELSE heating_kw_per_degree * greatest(16 - celsius, 0) + cooling_kw_per_degree * greatest(celsius - 22, 0)
END;

-- `stretches` names a relation with the columns of `at_the_wheel`.
CREATE TEMP MACRO at_the_supply(stretches) AS TABLE
WITH braked AS (
    SELECT
        stretch.*,
        train.diesel, train.efficiency, train.regen_efficiency, train.regen_max_power_kw,
        train.unlogged_auxiliary_kw + climate_kw(
            temperature_c, train.unlogged_heating_kw_per_degree, train.unlogged_cooling_kw_per_degree, 0
        ) AS unlogged_kw,
        duration_s / 3600 AS hours,
        train.auxiliary_kw + climate_kw(
            temperature_c, train.heating_kw_per_degree, train.cooling_kw_per_degree, train.mean_climate_kw
        ) AS load_kw,
        speed_swing(start_speed_kmh, end_speed_kmh) AS swing,
        least(braking_kwh, train.regen_max_force_kn * distance_m / 3600) / nullif(hours, 0) AS electric_brake_kw,
        train.regen_fade_kmh * electric_brake_kw * duration_s / nullif(distance_m * train.regen_max_force_kn, 0)
            AS full_force_kmh
    FROM query_table(stretches) AS stretch
    LEFT JOIN trains AS train USING (train_type)
),
terms AS (
    SELECT
        *,
        CASE
            WHEN logged_braking_kwh IS NOT NULL THEN regen_efficiency * logged_braking_kwh
            WHEN braking_kwh > 0 AND hours > 0 AND regen_efficiency > 0 THEN regen_efficiency * hours * greatest(
                mean_capped_kw(electric_brake_kw * (1 - swing), electric_brake_kw * (1 + swing), regen_max_power_kw)
                - electric_brake_kw * faded_share(
                    least(start_speed_kmh, end_speed_kmh), greatest(start_speed_kmh, end_speed_kmh), full_force_kmh
                ),
                0
            )
            ELSE 0 * braking_kwh
        END AS regenerated_kwh,
        -- Until the rest is known, the logged part is only a lower bound for the modelled load.
        coalesce(
            logged_auxiliary_kwh + unlogged_kw * hours, greatest(logged_auxiliary_kwh, load_kw * hours)
        ) AS auxiliary_kwh,
        -- A derated engine burns the fuel of its notch, and gives less power for it.
        -- The notch table's fuel includes the auxiliary load.
        traction_kwh / efficiency / coalesce(nullif(derating, 0), 1) AS notch_kwh
    FROM braked
)
SELECT
    terms.*,
    traction_kwh / efficiency - regenerated_kwh + auxiliary_kwh AS energy_kwh,
    len(list_filter(curve.from_kw, lambda kw: kw * hours <= notch_kwh)) AS piece,
    curve.base_l_per_h[piece] * hours + curve.l_per_kwh[piece] * notch_kwh AS fuel_l
FROM terms
LEFT JOIN fuel_curves AS curve USING (train_type);
