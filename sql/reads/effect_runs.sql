-- The sound runs, with what `drawbar effect` needs. The group is the value of the column $name, or else before or after
-- the local time $change. A diesel counts in litres.
SELECT
    CASE
        WHEN $name IS NULL THEN if(local_time(departure_time) < $change::TIMESTAMP, 'before', 'after')
        WHEN $name = 'driver' THEN driver
        WHEN $name = 'vehicle' THEN vehicle
        ELSE attribute.value
    END AS "group",
    dense_rank() OVER (
        ORDER BY
            train_type, line, direction,
            place_of(origin, line, start_position_m), place_of(destination, line, end_position_m)
    ) AS route,
    train_type, local_time(departure_time)::DATE AS day,
    coalesce(fuel_l, energy_kwh) AS modelled,
    coalesce(if(fuel_l IS NULL, metered_kwh, metered_fuel_l), if(fuel_l IS NULL, read_kwh, read_l)) AS metered,
    coalesce(fuel_l, energy_kwh + regenerated_kwh) AS drawn,
    mass_t, distance_km, temperature_c, stops, hold_ups, running_time_s,
    driver, vehicle, run_id IN (SELECT run_id FROM faulty_runs) AS faulty
FROM runs
LEFT JOIN (SELECT run_id, metered_kwh AS read_kwh, metered_fuel_l AS read_l FROM meter_shares WHERE own) USING (run_id)
LEFT JOIN (SELECT run_id, value FROM run_attributes WHERE name = $name) AS attribute USING (run_id)
LEFT JOIN (SELECT run_id, sum(held_up::INTEGER)::INTEGER AS hold_ups FROM savings GROUP BY run_id) USING (run_id)
WHERE NOT doubtful AND departure_time IS NOT NULL AND running_time_s > 0
ORDER BY departure_time, run_id;
