-- A coasting train loses to resistance all the energy that its speed, its height and the curves do not account for.
CREATE VIEW run_resistance AS
WITH coasts AS (
    SELECT
        run_id, distance_m, resistance_kwh AS expected_kwh,
        -(kinetic_kwh + gravity_kwh + curves_kwh + tunnels_kwh) AS lost_kwh
    FROM phases
    WHERE phase = 'coast' AND NOT inferred AND NOT doubtful AND resistance_kwh > 0
        AND duration_s >= 15 AND distance_m >= duration_s * 5 / 3.6  -- as in a fit: 15 s and 5 km/h
),
levels AS (
    SELECT run_id, median(lost_kwh / expected_kwh) AS level FROM coasts GROUP BY run_id
),
misfits AS (
    SELECT *, abs(lost_kwh - level * expected_kwh) AS misfit_kwh FROM coasts JOIN levels USING (run_id)
),
limits AS (
    SELECT run_id, 4 * 1.4826 * median(misfit_kwh) AS limit_kwh FROM misfits GROUP BY run_id
),
-- A stretch beyond 4σ of its run's own level is unlogged braking. Under 2 km, a run's figure is mostly noise.
factors AS (
    SELECT run_id, exact_sum(distance_m) / 1000 AS coast_km, exact_sum(lost_kwh) / exact_sum(expected_kwh) AS factor
    FROM misfits JOIN limits USING (run_id)
    WHERE misfit_kwh <= limit_kwh + 0.05 * expected_kwh
    GROUP BY run_id
    HAVING coast_km >= 2 AND count(*) >= 3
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
FROM compared;
