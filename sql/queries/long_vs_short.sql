-- One long train against two short ones, by section (Fu and Chen 2021, §4.2).
-- A long train is one of 1.7 to 2.3 times a short one's mass, whatever their names. Only passages with the same stops,
-- inside the section and at its ends, are compared. saving_percent is (2·short − long)/long, positive where the long
-- train uses less; saving_per_tonne_percent is the same for equal gross mass.
WITH passages AS (
    SELECT
        line, origin, destination, train_type, mass_t, energy_kwh, start_position_m, end_position_m,
        mass_class(mass_t, quantile_disc(mass_t, 0.5) OVER (PARTITION BY line, origin, destination, train_type))
            AS class,
        [stops, (start_speed_kmh < 5)::INTEGER, (end_speed_kmh < 5)::INTEGER] AS stopping
    FROM sections
    WHERE NOT doubtful
),
alike AS (
    SELECT
        line, origin, destination, train_type, class, stopping,
        count(*) AS n, avg(mass_t) AS mass_t, avg(energy_kwh) AS kwh,
        avg(start_position_m) AS position_m, sign(avg(end_position_m - start_position_m)) AS direction
    FROM passages
    GROUP BY ALL
),
pairs AS (
    SELECT
        line, origin, destination, short.train_type AS short_type, long.train_type AS long_type,
        sum(short.n)::BIGINT AS n_short,
        sum(long.n)::BIGINT AS n_long,
        -- Both sides get the same mix of stopping patterns, each weighted by how well it is known.
        weighted_avg(short.kwh, short.n * long.n / (short.n + long.n)) AS short_kwh,
        weighted_avg(long.kwh, short.n * long.n / (short.n + long.n)) AS long_kwh,
        weighted_avg(short.mass_t, short.n * long.n / (short.n + long.n)) AS short_t,
        weighted_avg(long.mass_t, short.n * long.n / (short.n + long.n)) AS long_t,
        min(short.direction) AS direction,
        min(short.position_m) AS position_m
    FROM alike AS short
    JOIN alike AS long USING (line, origin, destination, stopping)
    GROUP BY line, origin, destination, short.train_type, short.class, long.train_type, long.class
)
SELECT
    line, origin, destination, short_type, long_type, n_short, n_long,
    round(short_t) AS short_mass_t, round(long_t) AS long_mass_t,
    round(2 * short_kwh, 1) AS two_short_kwh, round(long_kwh, 1) AS long_kwh,
    round(100 * (2 * pairs.short_kwh - pairs.long_kwh) / nullif(abs(pairs.long_kwh), 0), 2) AS saving_percent,
    round(100 * (long_t / short_t * pairs.short_kwh - pairs.long_kwh) / nullif(abs(pairs.long_kwh), 0), 2)
        AS saving_per_tonne_percent
FROM pairs
WHERE long_t BETWEEN 1.7 * short_t AND 2.3 * short_t
ORDER BY line, direction DESC, direction * position_m, short_type, long_type, short_t;
