CREATE MACRO place_of(station, line, position_m) AS
coalesce(station, line || ' km ' || try_cast(round(position_m / 1000) AS BIGINT), '(unknown)');
