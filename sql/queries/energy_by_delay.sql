-- The energy from one call to the next, by how late the train left.
-- excess_percent compares each passage with the mean of its train type between the same two stations, as a share of
-- the energy drawn before regeneration. It does not allow for load or weather, so late trains may just be full ones.
WITH left_late AS (
    SELECT
        *, lag(station) OVER trip AS origin, lag(departure_delay_s) OVER trip AS delay_s,
        lag(departure_uncertainty_s) OVER trip AS uncertainty_s, lag(stopped) OVER trip AND stopped AS stops_at_both
    FROM calls
    WINDOW trip AS (PARTITION BY run_id ORDER BY stop_sequence)
),
passages AS (
    SELECT
        call.origin, call.station, leg.train_type, delay_s, delay_s - arrival_delay_s AS gained_s,
        sum(distance_km) AS distance_km, sum(energy_kwh) AS energy_kwh, sum(fuel_l) AS fuel_l,
        sum(energy_kwh + regenerated_kwh) AS drawn_kwh
    FROM left_late AS call
    JOIN legs AS leg ON leg.run_id = call.run_id AND leg.leg BETWEEN first_leg AND last_leg
    WHERE delay_s IS NOT NULL AND uncertainty_s <= 60 AND stops_at_both
    GROUP BY call.run_id, stop_sequence, call.origin, call.station, leg.train_type, delay_s, arrival_delay_s
    -- Unknown gradients are the same for all trains between two stations.
    HAVING count(energy_kwh) = count(*) AND bool_and(
        NOT doubtful OR list_has_all(
            ['no_line', 'no_gradients', 'elevation_gradient', 'learned_line'], string_split(flags, ',')
        )
    )
),
compared AS (
    SELECT *, energy_kwh - avg(energy_kwh) OVER (PARTITION BY origin, station, train_type) AS excess_kwh FROM passages
)
SELECT
    train_type,
    CASE
        WHEN delay_s < 60 THEN 'under 1 min'
        WHEN delay_s < 180 THEN '1 to 3 min'
        WHEN delay_s < 300 THEN '3 to 5 min'
        WHEN delay_s < 600 THEN '5 to 10 min'
        ELSE '10 min or more'
    END AS departure_delay,
    count(*) AS passages, round(avg(gained_s), 1) AS mean_gained_s,
    round(sum(energy_kwh), 1) AS energy_kwh, round(sum(energy_kwh) / sum(distance_km), 2) AS kwh_per_km,
    round(sum(fuel_l) / sum(distance_km), 2) AS l_per_km,
    round(100 * sum(excess_kwh) / nullif(sum(drawn_kwh), 0), 1) AS excess_percent
FROM compared
GROUP BY train_type, departure_delay
ORDER BY train_type, min(delay_s);
