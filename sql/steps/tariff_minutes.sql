-- The price in each minute of the week, with its integral since Monday 00:00. The mean price of any span of time,
-- across any number of changes, is then the difference of two integrals over its length.
CREATE TEMP TABLE tariff_minutes AS
SELECT minute, per_kwh, sum(per_kwh::DECIMAL(30, 12) * 60) OVER (ORDER BY minute)::DOUBLE - per_kwh * 60 AS integral
FROM (SELECT (weekday - 1) * 1440 + unnest(range(from_minute, to_minute)) AS minute, per_kwh FROM tariffs);

SET VARIABLE week_integral = (SELECT arg_max(integral + per_kwh * 60, minute) FROM tariff_minutes);
SET VARIABLE flat_per_kwh = (SELECT per_kwh FROM warehouse_info);
SET VARIABLE per_litre = (SELECT per_litre FROM warehouse_info);
SET VARIABLE zone = (SELECT timezone FROM warehouse_info);

-- Null without tariffs, which spares the costly change of zone.
CREATE TEMP MACRO second_of_week(moment) AS
CASE WHEN getvariable('week_integral') IS NOT NULL
    THEN epoch_us(timezone(getvariable('zone'), moment) - TIMESTAMP '0001-01-01') % 604800000000 / 1e6  -- a Monday
END;
