-- Rounding first keeps a run at exactly 60 km/h from falling into 55-60 by the last bit of a division.
CREATE MACRO speed_band_of(kmh) AS list_transform(
    [(SELECT info.speed_band_kmh FROM warehouse_info AS info)],
    lambda width: printf('%g-%g', floor(round(kmh / width, 9)) * width, floor(round(kmh / width, 9) + 1) * width)
)[1];
