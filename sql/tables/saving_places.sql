-- steps/attainable_savings.sql fills in what is attainable.
CREATE TEMP VIEW new_saving_places AS
WITH places AS (
    SELECT
        run_id, leg, unnest(place_line) AS line, unnest(place_direction) AS direction,
        unnest(place_km) AS from_km, unnest(place_share) AS share,
        unnest(place_origin) AS origin, unnest(place_destination) AS destination,
        unnest(place_practical_share) AS practical_share,
        unnest(place_coast_km) AS coast_km, unnest(place_driver_coast_km) AS driver_coast_km
    FROM lake_savings
)
SELECT
    run_id, savings.leg, train_type, coalesce(places.line, savings.line) AS line,
    coalesce(direction, sign(legs.end_position_m - legs.start_position_m))::INTEGER AS direction,
    from_km, places.origin, places.destination,
    share * saving_kwh AS saving_kwh, share * saving_l AS saving_l,
    share * saving_cost AS saving_cost, share * saving_co2_kg AS saving_co2_kg,
    practical_share, NULL::DOUBLE AS attainable_kwh, NULL::DOUBLE AS attainable_l,
    NULL::DOUBLE AS attainable_cost, NULL::DOUBLE AS attainable_co2_kg,
    if(isnan(coast_km), NULL, coast_km) AS coast_from_km,
    if(isnan(driver_coast_km), NULL, driver_coast_km) AS driver_coast_from_km
FROM places
JOIN savings USING (run_id, leg)
JOIN (SELECT run_id, leg, start_position_m, end_position_m FROM legs) AS legs USING (run_id, leg)
ORDER BY run_id, savings.leg, line, from_km;

CREATE TABLE IF NOT EXISTS saving_places AS FROM new_saving_places LIMIT 0;
INSERT INTO saving_places FROM new_saving_places;
