-- From the sums in which the faults stage looks for dragging brakes. Under 2 km, a run's figure is mostly noise.
CREATE TABLE run_resistance AS
WITH factors AS (
    SELECT
        run_id, coast_km,
        3600 * coast_lost_kwh / nullif(
            resistance_a_kn * coast_a_m + resistance_b_kn_per_kmh * 3.6 * coast_b_m2_s
            + resistance_c_kn_per_kmh2 * 3.6 ** 2 * coast_c_m3_s2, 0
        ) AS factor
    FROM lake_run_sums
    JOIN trains USING (train_type)
    WHERE NOT rough AND NOT coast_inferred AND coast_km >= 2 AND coast_stretches >= 3 AND factor IS NOT NULL
),
dated AS (
    SELECT
        factors.*, train_type, departure_time, date_trunc('month', local_time(departure_time))::DATE AS month,
        abs(factor - lag(factor) OVER (PARTITION BY train_type ORDER BY departure_time, run_id)) AS step
    FROM factors JOIN runs USING (run_id)
),
-- The scatter of runs is estimated in two ways, and the smaller is used: from each run to the next, which a drift
-- does not widen, and about the median, which odd runs widen less.
types AS (
    SELECT
        train_type, count(*) AS runs, median(factor) AS level,
        least(median(step) / 0.9539, 1.4826 * mad(factor)) AS scatter
    FROM dated
    GROUP BY train_type
),
months AS (
    SELECT train_type, month, count(*) AS runs, median(factor) AS level FROM dated GROUP BY train_type, month
),
compared AS (
    SELECT
        dated.*, types.runs AS peers, types.scatter,
        CASE WHEN months.runs >= 5 THEN months.level ELSE types.level END AS peer_factor
    FROM dated JOIN types USING (train_type) JOIN months USING (train_type, month)
)
SELECT
    run_id, train_type, departure_time, month, coast_km, factor AS resistance_factor, peer_factor,
    -- No run's resistance is known to under 1%.
    greatest(scatter, 0.01 * abs(peer_factor)) AS sigma,
    CASE WHEN peers >= 3 THEN 100 * (factor / nullif(peer_factor, 0) - 1) END AS excess_percent,
    CASE WHEN peers >= 3 THEN (factor - peer_factor) / nullif(sigma, 0) END AS z_score,
    -- Among few runs there are few chances of a false alarm, and sigma is often too wide.
    abs(z_score) >= CASE WHEN peers < 30 THEN 2.5 ELSE 3.5 END AND abs(excess_percent) >= 8 AS stands_out
FROM compared
ORDER BY run_id;
