-- The stretches of the runs from $first to $last, from departure to arrival, in SI units.
-- $per_kwh and $per_litre are the prices of what a train did not use when it was logged.
WITH own_legs AS (FROM legs WHERE run_id BETWEEN $first AND $last),
spans AS (
    SELECT run_id, min(stretch) AS first, max(stretch) AS last
    FROM phases
    WHERE run_id BETWEEN $first AND $last AND leg IS NOT NULL
    GROUP BY run_id
)
SELECT
    stretch.run_id, stretch.stretch, stretch.leg, leg.destination,
    section.origin AS section_origin, section.destination AS section_destination,
    list_position($phases, phase) - 1 AS phase,
    coalesce(stretch.start_path_m, 0) AS start_m, coalesce(stretch.end_path_m, 0) AS end_m,
    distance_m, duration_s, stretch.start_speed_kmh / 3.6 AS start_ms, stretch.end_speed_kmh / 3.6 AS end_ms,
    unexplained_kwh * 3.6e6 AS unexplained_j, stretch.mass_t * 1000 AS mass_kg, stretch.temperature_c,
    stretch.traction_kwh * 3.6e6 AS traction_j, stretch.regenerated_kwh * 3.6e6 AS regenerated_j,
    stretch.energy_kwh, coalesce(stretch.fuel_l, 0) AS fuel_l,
    coalesce(per_kwh, $per_kwh::DOUBLE) AS per_kwh,
    coalesce(stretch.cost / nullif(stretch.fuel_l, 0), $per_litre::DOUBLE) AS per_litre,
    -- A leg against the run's direction is a shunting move.
    coalesce(leg.doubtful OR (leg.end_path_m - leg.start_path_m) * run.direction < 0, false)::DOUBLE AS doubtful
FROM phases AS stretch
JOIN spans USING (run_id)
JOIN runs AS run USING (run_id)
LEFT JOIN own_legs AS leg ON leg.run_id = stretch.run_id AND leg.leg = stretch.leg
LEFT JOIN (FROM sections WHERE run_id BETWEEN $first AND $last) AS section
    ON section.run_id = stretch.run_id AND section.section = stretch.section
WHERE stretch.run_id BETWEEN $first AND $last AND stretch.stretch BETWEEN first AND last
ORDER BY stretch.run_id, stretch.stretch;
