CREATE TEMP VIEW new_saving_places AS
WITH places AS (
    SELECT
        run_id, leg, unnest(place_km) AS from_km, unnest(place_share) AS share,
        unnest(place_origin) AS origin, unnest(place_destination) AS destination
    FROM lake_savings
)
SELECT
    run_id, savings.leg, train_type, line,
    sign(legs.end_position_m - legs.start_position_m)::INTEGER AS direction,
    from_km, places.origin, places.destination,
    share * saving_kwh AS saving_kwh, share * saving_l AS saving_l,
    share * saving_cost AS saving_cost, share * saving_co2_kg AS saving_co2_kg
FROM places
JOIN savings USING (run_id, leg)
JOIN (SELECT run_id, leg, start_position_m, end_position_m FROM legs) AS legs USING (run_id, leg)
ORDER BY run_id, savings.leg, from_km;

CREATE TABLE IF NOT EXISTS saving_places AS FROM new_saving_places LIMIT 0;
INSERT INTO saving_places FROM new_saving_places;
