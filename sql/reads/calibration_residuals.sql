-- For `calibrate --plot`: the force that the model misses, per weight, by bands of speed and of position.
-- Coasting and logged effort show it in the energy balance, and traction under a meter in the energy drawn.
WITH missed AS (
    SELECT
        train_type, stretch.line, sign(stretch.end_position_m - stretch.start_position_m)::INTEGER AS direction,
        distance_m, stretch.mass_t, duration_s,
        (stretch.start_position_m + stretch.end_position_m) / 2000 AS position_km,
        CASE
            WHEN phase = 'coast' AND NOT inferred OR phase = 'traction' AND logged_traction_kwh IS NOT NULL
                THEN -unexplained_kwh
            WHEN phase = 'traction' THEN (stretch.metered_kwh - stretch.energy_kwh) * efficiency
        END AS missed_kwh
    FROM phases AS stretch
    JOIN runs AS run USING (run_id, train_type)
    JOIN trains USING (train_type)
    WHERE NOT (stretch.doubtful OR run.doubtful) AND duration_s >= 15 AND list_contains($types, train_type)
),
widths AS (
    SELECT line, greatest(max(position_km) - min(position_km), 1) / 40 AS band_km FROM missed GROUP BY line
),
banded AS (
    SELECT
        *,
        (floor(distance_m / duration_s * 3.6 / 10) + 0.5) * 10 AS speed_kmh,
        (floor(position_km / band_km) + 0.5) * band_km AS middle_km
    FROM missed JOIN widths USING (line)
    WHERE missed_kwh IS NOT NULL AND distance_m > 0
)
SELECT
    train_type, speed_kmh, line, direction, middle_km,
    sum(missed_kwh) * 3.6e6 / sum(mass_t * 9.81 * distance_m) AS missed_n_per_kn
FROM banded
GROUP BY GROUPING SETS ((train_type, speed_kmh), (line, direction, middle_km))
HAVING count(*) >= 3
ORDER BY ALL;
