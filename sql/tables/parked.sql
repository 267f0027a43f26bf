-- A parked train is priced as a stretch with no work at the wheel.
CREATE TEMP VIEW parked_at_the_wheel AS
(FROM at_the_wheel LIMIT 0)
UNION ALL BY NAME
SELECT
    period.* REPLACE (coalesce(period.temperature_c, weather.temperature_c) AS temperature_c),
    0.0 AS traction_kwh, 0.0 AS braking_kwh, 0.0 AS distance_m, 0.0 AS start_speed_kmh, 0.0 AS end_speed_kmh
FROM parked_periods AS period
LEFT JOIN given_weather AS weather ON weather.slot = weather_slot(start_time, duration_s);

-- In a gap of the log the train may have been shut down, so only a meter can say what it used.
CREATE TEMP VIEW parked_consumption AS
SELECT
    run_id, vehicle, train_type, start_time, end_time, duration_s, logged, diesel, metered_kwh, metered_fuel_l,
    if(logged, energy_kwh, metered_kwh) AS energy_kwh,
    if(logged, fuel_l, metered_fuel_l) AS fuel_l
FROM at_the_supply('parked_at_the_wheel');

CREATE TABLE parked AS
SELECT
    run_id, vehicle, train_type, start_time, end_time, duration_s, logged, energy_kwh, fuel_l, metered_kwh,
    metered_fuel_l, cost, co2_kg_of(energy_kwh, fuel_l) AS co2_kg
FROM with_prices('parked_consumption')
ORDER BY run_id, start_time;
