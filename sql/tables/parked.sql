-- In a gap of the log the train may have been shut down, so only a meter can say what it used.
CREATE TEMP VIEW parked_consumption AS
SELECT
    run_id, vehicle, train_type, start_time, end_time, duration_s, logged, diesel, metered_kwh, metered_fuel_l,
    if(logged, energy_kwh, metered_kwh) AS energy_kwh,
    if(logged, fuel_l, metered_fuel_l) AS fuel_l
FROM given_parked
LEFT JOIN trains USING (train_type);

CREATE TABLE parked AS
SELECT
    run_id, vehicle, train_type, start_time, end_time, duration_s, logged, energy_kwh, fuel_l, metered_kwh,
    metered_fuel_l, cost, co2_kg_of(energy_kwh, fuel_l) AS co2_kg
FROM with_prices('parked_consumption')
ORDER BY run_id, start_time;
