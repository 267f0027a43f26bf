-- Stands for samples.sql while the lake has no part, since read_parquet takes no empty list.
CREATE OR REPLACE VIEW samples AS
SELECT
    NULL::VARCHAR AS run_id, NULL::TIMESTAMPTZ AS time, NULL::DOUBLE AS position_m, NULL::DOUBLE AS distance_m,
    NULL::DOUBLE AS speed_kmh, NULL::VARCHAR AS phase, NULL::DOUBLE AS raw_position_m, NULL::DOUBLE AS raw_speed_kmh
WHERE false;
