-- The energy of parked trains, and the total with all other use, per train type and vehicle.
-- The figures are those of load_profile. unknown_hours are gaps in the log that no meter covers: they count as nothing.
WITH uses AS (
    SELECT
        train_type, vehicle, energy_kwh, fuel_l, cost, activity = 'parked' AS is_parked,
        if(is_parked, duration_s, 0) AS known_s, if(is_parked AND energy_metered, energy_kwh, NULL) AS metered_kwh
    FROM consumption
    UNION ALL BY NAME
    SELECT train_type, vehicle, duration_s FROM parked
)
SELECT
    train_type, min(vehicle) AS vehicle,
    count(duration_s) AS periods,
    round(coalesce(sum(duration_s), 0) / 3600, 1) AS parked_hours,
    round(greatest(sum(duration_s) - coalesce(sum(known_s), 0), 0) / 3600, 1) AS unknown_hours,
    round(sum(energy_kwh) FILTER (is_parked), 1) AS parked_kwh,
    round(sum(metered_kwh), 1) AS parked_metered_kwh,
    round(sum(fuel_l) FILTER (is_parked), 1) AS parked_l,
    round(sum(cost) FILTER (is_parked), 2) AS parked_cost,
    round(sum(energy_kwh), 1) AS total_kwh,
    round(sum(fuel_l), 1) AS total_l,
    round(sum(cost), 2) AS total_cost,
    round(100 * coalesce(parked_l / nullif(total_l, 0), parked_kwh / nullif(total_kwh, 0)), 1) AS parked_percent
FROM uses
GROUP BY train_type, lower(vehicle)
ORDER BY 1, 2;
