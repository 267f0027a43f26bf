CREATE VIEW load_profile AS
SELECT
    vehicle, start_time, known_sum(energy_kwh) AS energy_kwh, known_sum(fuel_l) AS fuel_l,
    CASE
        WHEN bool_or(source = 'expected') THEN 'expected'
        WHEN 2 * known_sum(CASE WHEN source = 'meter' THEN duration_s ELSE 0 END) > known_sum(duration_s) THEN 'meter'
        ELSE 'model'
    END AS source,
    known_sum(cost) AS cost, known_sum(co2_kg) AS co2_kg
FROM consumption
WHERE coalesce(energy_kwh, fuel_l) IS NOT NULL
GROUP BY vehicle, start_time;
