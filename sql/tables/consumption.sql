-- A train type with no notch table burns no fuel, whatever a meter says.
CREATE TEMP VIEW used AS
SELECT
    piece.* EXCLUDE (fuel_l, train_type), vehicle, piece.train_type,
    coalesce(trains.diesel, piece.fuel_l IS NOT NULL) AS diesel,
    if(trains.diesel IS false, NULL, piece.fuel_l) AS fuel_l
FROM given_consumption AS piece
JOIN stale_days AS days ON days.vehicle_key = piece.vehicle_key AND start_time >= low AND start_time < high
JOIN vehicles ON vehicles.vehicle_key = piece.vehicle_key
LEFT JOIN trains ON trains.train_type = piece.train_type;

CREATE TEMP VIEW new_consumption AS
SELECT
    vehicle, train_type, make_timestamptz(floor(epoch(start_time) / 900)::BIGINT * 900000000) AS quarter,
    activity, run_id, parked_since,
    CASE
        WHEN if(diesel AND (fuel_l IS NOT NULL OR expected), fuel_l_metered, energy_kwh_metered) THEN 'meter'
        WHEN expected THEN 'expected'
        ELSE 'model'
    END AS source,
    exact_sum(duration_s) AS duration_s, exact_sum(energy_kwh) AS energy_kwh, exact_sum(fuel_l) AS fuel_l,
    exact_sum(cost) AS cost, exact_sum(if(diesel AND fuel_l IS NULL, NULL, co2_kg_of(energy_kwh, fuel_l))) AS co2_kg,
    diesel, bool_and(energy_kwh_metered) AS energy_metered,
    exact_sum(if(diesel, litre_price(start_time), kwh_price) * duration_s) / exact_sum(duration_s) AS price
FROM with_prices('used')
WHERE expected OR coalesce(energy_kwh, fuel_l) IS NOT NULL
GROUP BY vehicle, train_type, quarter, activity, run_id, parked_since, source, diesel, energy_kwh IS NULL, fuel_l IS NULL
ORDER BY quarter, vehicle, activity, run_id, parked_since, source;

CREATE TABLE IF NOT EXISTS consumption AS SELECT * RENAME (quarter AS start_time) FROM new_consumption LIMIT 0;

SET VARIABLE days = extent_of('stale_days');
DELETE FROM consumption USING stale_days AS days
WHERE start_time >= getvariable('days').low AND start_time < getvariable('days').high
    AND days.vehicle_key = key_of(vehicle) AND start_time >= low AND start_time < high;
INSERT INTO consumption FROM new_consumption;

-- The expected energy changes with each sound run, so it is filled in last. It is spread evenly over the run's time.
UPDATE consumption SET
    energy_kwh = kwh_per_s * duration_s,
    fuel_l = l_per_s * duration_s,
    cost = if(diesel, l_per_s, kwh_per_s) * duration_s * price,
    co2_kg = co2_kg_of(kwh_per_s * duration_s, l_per_s * duration_s)
FROM (
    SELECT run_id, energy_kwh / run_s AS kwh_per_s, fuel_l / run_s AS l_per_s
    FROM counted_runs
    JOIN (
        SELECT run_id, exact_sum(duration_s) AS run_s
        FROM consumption
        WHERE activity = 'run' AND run_id IN (SELECT run_id FROM activities WHERE expected)
        GROUP BY run_id
    ) USING (run_id)
) AS stand_in
WHERE source = 'expected' AND consumption.run_id = stand_in.run_id;
