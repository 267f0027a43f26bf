-- Least squares of energy on one factor and on mass, within each peer group. For speed, only runs with as many stops
-- are compared, since a stop both slows a run and costs energy.
CREATE MACRO energy_effect(factor) AS TABLE
WITH factors AS (
    SELECT
        *,
        CASE factor
            WHEN 'stops' THEN stops
            WHEN 'speed' THEN running_speed_kmh
            ELSE error('energy_effect takes ''stops'' or ''speed''')
        END AS level,
        CASE WHEN factor = 'stops' THEN 0 ELSE stops END AS stratum
    FROM peer_runs
),
deviations AS (
    SELECT
        *,
        level - avg(level) OVER alike AS x,
        mass_t - avg(mass_t) OVER alike AS m,
        energy_kwh - avg(energy_kwh) OVER alike AS e
    FROM factors
    WINDOW alike AS (PARTITION BY peer_group, stratum)
),
sums AS (
    SELECT
        peer_group, line, train_type, origin, destination,
        count(*) AS n, count(DISTINCT stratum) AS strata, avg(mass_t) AS mean_mass_t, avg(energy_kwh) AS mean_kwh,
        min(level) AS lowest, max(level) AS highest,
        sum(x * x) AS xx, sum(x * m) AS xm, sum(x * e) AS xe, sum(m * m) AS mm, sum(m * e) AS me, sum(e * e) AS ee
    FROM deviations
    GROUP BY ALL
),
without_mass AS (
    SELECT
        *,
        mm > n * pow(0.005 * mean_mass_t, 2) AS by_mass,
        xx - CASE WHEN by_mass THEN xm * xm / mm ELSE 0 END AS xx_left,
        xe - CASE WHEN by_mass THEN xm * me / mm ELSE 0 END AS xe_left,
        ee - CASE WHEN by_mass THEN me * me / mm ELSE 0 END AS ee_left,
        n - strata - 1 - by_mass::INTEGER AS freedom
    FROM sums
),
fitted AS (
    SELECT
        *,
        CASE WHEN freedom >= 1 AND xx_left > 1e-6 THEN xe_left / xx_left END AS effect_kwh,
        CASE WHEN effect_kwh IS NOT NULL
            THEN t_95(freedom) * sqrt(greatest(ee_left - effect_kwh * xe_left, 0) / freedom / xx_left)
        END AS margin_kwh
    FROM without_mass
)
SELECT
    line, train_type, origin, destination, mean_mass_t, n, lowest, highest, mean_kwh,
    effect_kwh, effect_kwh - margin_kwh AS effect_low_kwh, effect_kwh + margin_kwh AS effect_high_kwh
FROM fitted
ORDER BY peer_group;
