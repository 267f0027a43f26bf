-- Energy by the time since the train ahead (Fu and Chen 2021, §4.3).
-- Runs of one line, type, pair of ends and mass class are compared at their mean mass. Stops are not adjusted for,
-- since they are how a short headway costs energy. extra_percent is against the group's longest band, with the
-- half-width of its 95% interval in margin_percent.
WITH banded AS (
    SELECT *, list_max(list_filter([0, 3, 6, 10, 15, 30], lambda edge: edge <= headway_min)) AS from_min
    FROM peer_runs
    WHERE headway_min IS NOT NULL
),
deviations AS (
    SELECT *, mass_t - avg(mass_t) OVER band AS m, energy_kwh - avg(energy_kwh) OVER band AS e
    FROM banded
    WINDOW band AS (PARTITION BY peer_group, from_min)
),
groups AS (
    SELECT
        peer_group,
        avg(mass_t) AS group_mass_t,
        max(from_min) AS longest,
        sum(m * m) AS mm,
        mm > count(*) * pow(0.005 * group_mass_t, 2) AS by_mass,
        if(by_mass, sum(m * e) / mm, 0) AS kwh_per_t,
        count(*) - count(DISTINCT from_min) - by_mass::INTEGER AS freedom,
        greatest(sum(e * e) - kwh_per_t * sum(m * e), 0) / nullif(freedom, 0) AS variance
    FROM deviations
    GROUP BY peer_group
),
bands AS (
    SELECT
        peer_group, line, train_type, origin, destination, from_min, count(*) AS n,
        avg(headway_min) AS headway_min, avg(stops) AS stops, avg(mass_t) AS mass_t,
        avg(energy_kwh - kwh_per_t * (mass_t - group_mass_t)) AS kwh
    FROM banded
    JOIN groups USING (peer_group)
    GROUP BY ALL
)
SELECT
    band.line, band.train_type, band.origin, band.destination, round(group_mass_t) AS mass_t,
    coalesce(band.from_min || '-' || MAP {0: 3, 3: 6, 6: 10, 10: 15, 15: 30}[band.from_min], '30+') AS headway_band_min,
    band.n, round(band.headway_min, 1) AS mean_headway_min, round(band.stops, 1) AS mean_stops,
    round(band.kwh, 1) AS mean_kwh,
    CASE WHEN band.from_min < longest THEN round(100 * (band.kwh - free.kwh) / nullif(abs(free.kwh), 0), 1) END
        AS extra_percent,
    CASE WHEN band.from_min < longest THEN round(
        100 * t_95(freedom) / nullif(abs(free.kwh), 0)
        * sqrt(variance * (1 / band.n + 1 / free.n + if(by_mass, pow(band.mass_t - free.mass_t, 2) / mm, 0))), 1
    ) END AS margin_percent
FROM bands AS band
JOIN groups USING (peer_group)
JOIN bands AS free ON free.peer_group = band.peer_group AND free.from_min = longest
ORDER BY band.peer_group, band.from_min;
