-- The price in each minute of the week, with its integral since Monday 00:00. The mean price of any span of time,
-- across any number of tariffs, is then the difference of two integrals over its length.
-- Price periods are numbered from 0, and `minute` counts on through one week for each.
CREATE TEMP TABLE price_periods AS
SELECT row_number() OVER (ORDER BY valid_from NULLS FIRST) - 1 AS period, * FROM prices;

CREATE TEMP TABLE tariff_minutes AS
SELECT
    minute, per_kwh,
    sum(per_kwh::DECIMAL(30, 12) * 60) OVER (PARTITION BY period ORDER BY minute)::DOUBLE - per_kwh * 60 AS integral,
    sum(per_kwh::DECIMAL(30, 12) * 60) OVER (PARTITION BY period)::DOUBLE AS week_integral
FROM (
    SELECT period, period * 10080 + (weekday - 1) * 1440 + unnest(range(from_minute, to_minute)) AS minute, span.per_kwh
    FROM tariffs AS span
    JOIN price_periods AS prices ON prices.valid_from IS NOT DISTINCT FROM span.valid_from
);

SET VARIABLE zone = (SELECT timezone FROM warehouse_info);
SET VARIABLE has_tariffs = EXISTS (FROM tariffs);
SET VARIABLE price_changes = (
    SELECT list(timezone(getvariable('zone'), valid_from::TIMESTAMP) ORDER BY valid_from) FROM prices WHERE valid_from NOTNULL
);
SET VARIABLE kwh_prices = (SELECT list(per_kwh ORDER BY period) FROM price_periods);
SET VARIABLE litre_prices = (SELECT list(per_litre ORDER BY period) FROM price_periods);
SET VARIABLE co2 = (SELECT given_co2 FROM given_co2);

-- Null without tariffs, which saves the slow change of time zone.
CREATE TEMP MACRO second_of_week(moment) AS
CASE WHEN getvariable('has_tariffs')
    THEN epoch_us(timezone(getvariable('zone'), moment) - TIMESTAMP '0001-01-01') % 604800000000 / 1e6  -- a Monday
END;

CREATE TEMP MACRO price_period(moment) AS
CASE
    WHEN getvariable('price_changes') IS NULL THEN 0
    ELSE len(list_filter(getvariable('price_changes'), lambda change: change <= moment))
END;

CREATE TEMP MACRO litre_price(moment) AS getvariable('litre_prices')[price_period(moment) + 1];

-- The CO₂ of a diesel's fuel, or else of the energy from the supply.
CREATE TEMP MACRO co2_kg_of(energy_kwh, fuel_l) AS
CASE WHEN fuel_l IS NULL THEN energy_kwh * getvariable('co2').kg_per_kwh ELSE fuel_l * getvariable('co2').kg_per_litre END;

-- Adds kwh_price and cost to a relation that has start_time, duration_s, diesel, energy_kwh and fuel_l.
-- Each join finds one row or none, so the rows stay in their order.
CREATE TEMP MACRO with_prices(consumption) AS TABLE
WITH timed AS (
    SELECT
        *,
        price_period(start_time) AS price_period,
        second_of_week(start_time) AS start_s,
        start_s + duration_s AS end_s
    FROM query_table(consumption)
)
SELECT
    timed.* EXCLUDE (price_period, start_s, end_s),
    CASE
        WHEN diesel THEN NULL
        WHEN opening.minute IS NULL THEN getvariable('kwh_prices')[price_period + 1]
        WHEN floor(start_s / 60) = floor(end_s / 60) THEN opening.per_kwh
        ELSE (
            floor(end_s / 604800) * opening.week_integral + closing.integral - opening.integral
            + closing.per_kwh * (end_s % 60) - opening.per_kwh * (start_s % 60)
        ) / duration_s
    END::DOUBLE AS kwh_price,
    CASE WHEN diesel THEN fuel_l * getvariable('litre_prices')[price_period + 1] ELSE energy_kwh * kwh_price END AS cost
FROM timed
LEFT JOIN tariff_minutes AS opening ON opening.minute = price_period * 10080 + floor(start_s / 60)::BIGINT
LEFT JOIN tariff_minutes AS closing ON closing.minute = price_period * 10080 + floor(end_s / 60)::BIGINT % 10080;
