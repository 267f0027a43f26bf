-- Rounding first keeps a run at exactly 60 km/h from falling into 55-60 by the last bit of a division.
CREATE MACRO speed_band_of(kmh) AS (
    SELECT printf('%g-%g', band.number * band.width, (band.number + 1) * band.width)
    FROM (
        SELECT info.speed_band_kmh AS width, floor(round(kmh / info.speed_band_kmh, 9)) AS number
        FROM warehouse_info AS info
    ) AS band
);
