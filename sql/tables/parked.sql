-- The share of a period's time that sound meters must cover to give its total.
SET VARIABLE covered_share = 0.98;

CREATE TEMP TABLE metered_periods AS
SELECT
    period.*, trains.diesel, used_cost,
    if(energy_s >= getvariable('covered_share') * duration_s, kwh, NULL) AS sound_kwh,
    if(fuel_s >= getvariable('covered_share') * duration_s, litres, NULL) AS sound_l
FROM priced_periods AS period
LEFT JOIN (
    SELECT
        run_id, parked_since AS start_time, known_sum(cost) AS used_cost,
        known_sum(if(energy_metered, duration_s, NULL)) AS energy_s, known_sum(if(energy_metered, energy_kwh, NULL)) AS kwh,
        known_sum(if(source = 'meter' AND fuel_l IS NOT NULL, duration_s, NULL)) AS fuel_s, known_sum(fuel_l) AS litres
    FROM consumption
    WHERE activity = 'parked'
    GROUP BY run_id, parked_since
) USING (run_id, start_time)
LEFT JOIN trains USING (train_type);

-- In a gap of the log the train may have been shut down, so only a meter can say what it used.
CREATE TABLE parked AS
SELECT
    run_id, vehicle, train_type, start_time, end_time, duration_s, logged,
    if(logged, period.energy_kwh, sound_kwh) AS energy_kwh, if(logged, period.fuel_l, sound_l) AS fuel_l,
    coalesce(sound_kwh, period.metered_kwh) AS metered_kwh, coalesce(sound_l, period.metered_fuel_l) AS metered_fuel_l,
    CASE WHEN logged THEN period.cost WHEN coalesce(sound_kwh, sound_l) IS NOT NULL THEN used_cost END AS cost,
    if(logged, co2_kg_of(period.energy_kwh, period.fuel_l), co2_kg_of(sound_kwh, sound_l)) AS co2_kg
FROM with_prices('metered_periods') AS period
ORDER BY run_id, start_time;
