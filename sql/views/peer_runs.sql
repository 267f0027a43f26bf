CREATE VIEW peer_runs AS
WITH journeys AS (
    SELECT
        run_id, line, train_type,
        place_of(origin, line, start_position_m) AS origin,
        place_of(destination, line, end_position_m) AS destination,
        stops, mass_t, running_speed_kmh, headway_min, energy_kwh
    FROM runs
    WHERE NOT doubtful
),
classed AS (
    SELECT
        *,
        mass_class(mass_t, quantile_disc(mass_t, 0.5) OVER (PARTITION BY line, train_type, origin, destination))
            AS class
    FROM journeys
)
SELECT * EXCLUDE (class), dense_rank() OVER (ORDER BY line, train_type, origin, destination, class) AS peer_group
FROM classed;
