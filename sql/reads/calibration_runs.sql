-- For `calibrate --plot`: the sound runs that have a meter or show their resistance. At most 5,000, spread at random.
SELECT
    run.train_type, local_time(run.departure_time) AS departure, temperature_c,
    fuel_l IS NOT NULL AND metered_fuel_l IS NOT NULL AS by_fuel,
    CASE WHEN by_fuel THEN metered_fuel_l ELSE metered_kwh END AS metered,
    CASE WHEN by_fuel THEN fuel_l ELSE energy_kwh END AS model,
    CASE WHEN by_fuel THEN fuel_sigma_l ELSE energy_sigma_kwh END AS sigma,
    100 * (metered - model) / nullif(abs(model), 0) AS meter_percent,
    100 * (resistance_factor - 1) AS resistance_percent
FROM runs AS run
LEFT JOIN run_resistance USING (run_id)
WHERE NOT doubtful AND coalesce(metered, resistance_factor) IS NOT NULL AND list_contains($types, run.train_type)
ORDER BY metered IS NULL, hash(run_id)
LIMIT 5000;
