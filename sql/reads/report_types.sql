-- Totals for each train type, for the report. A diesel counts in litres, and only an electric train in kWh.
WITH driven AS (
    SELECT
        train_type, count(*) AS runs, count(*) FILTER (doubtful) AS doubtful,
        count(*) FILTER (cost IS NULL) AS unpriced,
        min(local_time(departure_time))::DATE AS first_day, max(local_time(arrival_time))::DATE AS last_day,
        sum(distance_km) AS distance_km,
        sum(energy_kwh) FILTER (fuel_l IS NULL) AS electricity_kwh, sum(fuel_l) AS fuel_l, sum(cost) AS cost,
        count(calibration_id) > 0 AS calibrated
    FROM runs
    GROUP BY train_type
),
spared AS (
    SELECT
        train_type, count(*) AS assessed, sum(distance_km) AS assessed_km, count(*) FILTER (outdated) AS outdated,
        sum(energy_kwh) FILTER (fuel_l IS NULL) AS assessed_kwh, sum(fuel_l) AS assessed_l,
        sum(saving_kwh) FILTER (fuel_l IS NULL) AS saving_kwh, sum(saving_l) AS saving_l,
        sum(saving_cost) AS saving_cost, sum(saving_co2_kg) AS saving_co2_kg,
        count(*) FILTER (saving_cost IS NULL) AS saving_unpriced,
        count(*) FILTER (saving_co2_kg IS NULL) AS saving_without_co2,
        sum(saving_kwh * braking_share) AS braking, sum(saving_kwh * uneven_share) AS uneven,
        sum(saving_kwh * speed_share) AS speed
    FROM savings
    WHERE reason IS NULL
    GROUP BY train_type
)
SELECT * FROM driven LEFT JOIN spared USING (train_type) ORDER BY cost DESC NULLS LAST, runs DESC, train_type;
