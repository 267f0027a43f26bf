-- Each run is compared with a linear fit to its peers, without the run itself: energy on stops, then on the part of
-- the mass that stops do not explain. Taking one run out of a group's sum of products S leaves S − a·b·n/(n − 1),
-- where a and b are its own deviations from the means.
CREATE VIEW run_scores AS
WITH members AS MATERIALIZED (FROM peer_runs),
means AS (
    SELECT
        peer_group, count(*) - 1 AS peers, max(stops, 2) AS top_stops, quantile_disc(stops, 0.5) AS usual_stops,
        known_sum(COLUMNS(['stops', 'mass_t', 'energy_kwh'])) / count(COLUMNS(['stops', 'mass_t', 'energy_kwh']))
    FROM members
    GROUP BY peer_group
),
deviations AS (
    SELECT
        run.*, peers,
        top_stops[1 + (run.stops = top_stops[1])::INTEGER] AS most_stops, -- of the others
        (run.stops <> usual_stops)::INTEGER AS unusual_stops,
        run.stops - mean.stops AS s, run.mass_t - mean.mass_t AS m, run.energy_kwh - mean.energy_kwh AS e
    FROM members AS run
    JOIN means AS mean USING (peer_group)
),
without_itself AS (
    SELECT
        *,
        (peers + 1) / nullif(peers, 0) AS k,
        sum(unusual_stops) OVER peers - unusual_stops AS peers_with_unusual_stops,
        sum(s * s) OVER peers - k * s * s AS ss,
        sum(s * m) OVER peers - k * s * m AS sm,
        sum(s * e) OVER peers - k * s * e AS se,
        sum(m * m) OVER peers - k * m * m AS mm,
        sum(m * e) OVER peers - k * m * e AS me,
        sum(e * e) OVER peers - k * e * e AS ee
    FROM deviations
    WINDOW peers AS (PARTITION BY peer_group)
),
-- The cost of a stop needs two peers with other stops than the rest. With one, all of that run's own excess would
-- pass for the cost of its stops.
for_stops AS (
    SELECT
        *,
        peers_with_unusual_stops >= 2 AND ss > 0.25 AS by_stops,
        -- The fit is not extended to more stops than any peer made.
        k * s - greatest(stops - most_stops, 0) AS extra_stops,
        CASE WHEN by_stops THEN se / ss ELSE 0 END AS kwh_per_stop,
        CASE WHEN by_stops THEN sm / ss ELSE 0 END AS t_per_stop
    FROM without_itself
),
mass_left AS (
    SELECT
        *,
        mm - t_per_stop * sm AS mm_left,
        me - t_per_stop * se AS me_left,
        k * m - t_per_stop * extra_stops AS extra_t
    FROM for_stops
),
for_mass AS (
    SELECT
        *,
        peers >= 6 AND mm_left > peers * pow(0.005 * mass_t, 2) AS by_mass,
        CASE WHEN by_mass THEN me_left / mm_left ELSE 0 END AS kwh_per_t,
        peers - 1 - by_stops::INTEGER - by_mass::INTEGER AS freedom
    FROM mass_left
),
expected AS (
    SELECT
        *,
        energy_kwh - k * e + kwh_per_stop * extra_stops + kwh_per_t * extra_t AS expected_kwh,
        greatest(ee - kwh_per_stop * se - kwh_per_t * me_left, 0) / freedom * (
            1 + 1 / peers
            + CASE WHEN by_stops THEN pow(extra_stops, 2) / ss ELSE 0 END
            + CASE WHEN by_mass THEN pow(extra_t, 2) / mm_left ELSE 0 END
        ) AS variance
    FROM for_mass
    -- With fewer peers, their scatter is so uncertain that an ordinary run is often 3σ away.
    WHERE peers >= 5
),
scored AS (
    SELECT
        *,
        -- A difference in mass that was not allowed for widens the spread, and no energy is known to under 1%.
        greatest(
            sqrt(variance + CASE WHEN by_mass THEN 0 ELSE pow(expected_kwh * extra_t / mass_t, 2) END),
            abs(expected_kwh) / 100
        ) AS sigma_kwh,
        (energy_kwh - expected_kwh) / nullif(sigma_kwh, 0) AS z_score,
        -- 3σ as in Fu and Chen, or Student's 99% limit where few peers make that wider.
        coalesce(
            [63.657, 9.925, 5.841, 4.604, 4.032, 3.707, 3.499, 3.355, 3.250, 3.169, 3.106, 3.055, 3.012][freedom], 3
        )::DOUBLE AS z_limit
    FROM expected
)
SELECT
    run.run_id, run.train_type, run.origin, run.destination, run.departure_time, run.stops, run.mass_t,
    run.running_speed_kmh, run.energy_kwh, expected_kwh,
    run.energy_kwh - expected_kwh AS excess_kwh,
    100 * excess_kwh / nullif(abs(expected_kwh), 0) AS excess_percent,
    sigma_kwh, z_score,
    abs(z_score) >= z_limit AS outlier,
    z_limit,
    deviations.peers,
    CASE
        WHEN run.doubtful THEN 'not scored: doubtful'
        WHEN expected_kwh IS NULL THEN 'not scored: under 5 peers'
        WHEN by_stops AND by_mass THEN 'allows for stops and mass'
        WHEN by_stops THEN 'allows for stops'
        WHEN by_mass THEN 'allows for mass'
        ELSE 'plain mean'
    END AS basis
FROM runs AS run
LEFT JOIN deviations USING (run_id)
LEFT JOIN scored USING (run_id);
