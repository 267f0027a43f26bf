-- Eight bins of 0.75 σ around the mean, the outer two open-ended.
CREATE TEMP MACRO bin_of(energy, mean, sigma) AS least(greatest(floor((energy - mean) / (0.75 * sigma)), -4), 3)::TINYINT;

-- Fu and Chen (2021), §2.5: a normal distribution of energy for each cell of seven dimensions, here with all 128 roll-ups.
-- `passages` names the table of runs or of sections, and `previous` the cube as it was before this update.
-- NULL means "all" in the result, so a member's unknown value is replaced by a text.
CREATE TEMP MACRO gaussian_cube(passages, previous) AS TABLE
WITH members AS (
    SELECT
        place_of(origin, line, start_position_m) AS origin,
        place_of(destination, line, end_position_m) AS destination,
        coalesce(departure_period, '(unknown)') AS departure_period,
        coalesce(arrival_period, '(unknown)') AS arrival_period,
        coalesce(train_type, '(unknown)') AS train_type,
        coalesce(stops, 0) AS stops,
        coalesce(speed_band, '(unknown)') AS speed_band,
        doubtful, energy_kwh, fuel_l, running_time_s, mass_t
    FROM query_table(passages)
),
-- The roll-ups add up these few rows, not the members.
finest AS MATERIALIZED (
    SELECT
        origin, destination, departure_period, arrival_period, train_type, stops, speed_band,
        row_number() OVER (
            ORDER BY origin, destination, departure_period, arrival_period, train_type, stops, speed_band
        ) AS finest_cell,
        list(energy_kwh) FILTER (NOT doubtful) AS energies_kwh,
        count(*) FILTER (NOT doubtful) AS n,
        count(*) FILTER (doubtful) AS n_left_out,
        min(energy_kwh) FILTER (NOT doubtful) AS least_kwh,
        max(energy_kwh) FILTER (NOT doubtful) AS most_kwh,
        exact_sum(if(doubtful, 0, energy_kwh)) AS energy_sum,
        exact_sum(if(doubtful, 0, energy_kwh * energy_kwh)) AS square_sum,
        exact_sum(if(doubtful, 0, fuel_l)) AS fuel_sum,
        exact_sum(if(doubtful, 0, running_time_s)) AS time_sum,
        exact_sum(if(doubtful, 0, mass_t)) AS mass_sum
    FROM members
    GROUP BY 1, 2, 3, 4, 5, 6, 7
),
-- Bit k of `mask` keeps dimension k. One grouping of 128 copies is far quicker than GROUP BY CUBE's 128 groupings.
rolled_up AS (
    SELECT
        if(mask & 64 > 0, origin, NULL) AS origin,
        if(mask & 32 > 0, destination, NULL) AS destination,
        if(mask & 16 > 0, departure_period, NULL) AS departure_period,
        if(mask & 8 > 0, arrival_period, NULL) AS arrival_period,
        if(mask & 4 > 0, train_type, NULL) AS train_type,
        if(mask & 2 > 0, stops, NULL) AS stops,
        if(mask & 1 > 0, speed_band, NULL) AS speed_band,
        mask,
        min(finest_cell) * 128 + mask AS cell,
        list(finest_cell) AS finest_cells,
        -- Many roll-ups have the same members, as where an origin has one destination. They share one histogram.
        (min(finest_cell), count(*), sum(hash(finest_cell))) AS membership,
        sum(n)::BIGINT AS size,
        sum(n_left_out)::BIGINT AS left_out,
        min(least_kwh) < max(most_kwh) AS varies,
        exact_sum(COLUMNS('_sum$'))
    FROM finest, range(128) AS masks (mask)
    GROUP BY 1, 2, 3, 4, 5, 6, 7, 8
),
cells AS MATERIALIZED (
    SELECT
        *,
        min(cell) OVER (PARTITION BY membership) AS twin,
        energy_sum / nullif(size, 0) AS mean_kwh,
        CASE WHEN size > 1 THEN sqrt(if(varies, positive(square_sum - energy_sum * mean_kwh), 0) / (size - 1)) END
            AS sigma_kwh
    FROM rolled_up
    WHERE size > 0 OR mask = 0
),
-- A histogram has to visit every member of its cell, so a cell whose figures have not changed keeps its last r2.
unchanged AS MATERIALIZED (
    SELECT cell, old.r2::DOUBLE AS r2
    FROM cells AS new
    JOIN query_table(previous) AS old
        ON hash(
            new.origin, new.destination, new.departure_period, new.arrival_period, new.train_type, new.stops,
            new.speed_band, new.size, new.mean_kwh, new.sigma_kwh
        ) = hash(
            old.origin, old.destination, old.departure_period, old.arrival_period, old.train_type, old.stops,
            old.speed_band, old.n, old.mean_kwh, old.sigma_kwh
        )
    WHERE cell = twin
),
-- The range of each finest cell has 64 bands. Most bands lie within one bin, so their members are counted at once.
banded AS MATERIALIZED (
    SELECT
        finest_cell, energy_kwh,
        finest_cell * 65 + coalesce(try_cast(64 * (energy_kwh - least_kwh) / (most_kwh - least_kwh) AS INTEGER), 0) AS band
    FROM (SELECT finest_cell, least_kwh, most_kwh, unnest(energies_kwh) AS energy_kwh FROM finest)
),
placed AS (
    SELECT
        cell, mean_kwh, sigma_kwh, band, members,
        bin_of(low, mean_kwh, sigma_kwh) AS low_bin, low_bin = bin_of(high, mean_kwh, sigma_kwh) AS in_one_bin
    FROM (
        SELECT cell, mean_kwh, sigma_kwh, unnest(finest_cells) AS finest_cell
        FROM cells
        ANTI JOIN unchanged USING (cell)
        WHERE size >= 20 AND sigma_kwh > 0 AND cell = twin -- fewer members give no useful histogram
    )
    JOIN (
        SELECT finest_cell, band, min(energy_kwh) AS low, max(energy_kwh) AS high, count(*) AS members FROM banded GROUP BY ALL
    ) USING (finest_cell)
),
bins AS (
    SELECT cell, bin, sum(members)::BIGINT AS found
    FROM (
        SELECT cell, low_bin AS bin, members FROM placed WHERE in_one_bin
        UNION ALL
        SELECT cell, bin_of(energy_kwh, mean_kwh, sigma_kwh), 1 FROM placed JOIN banded USING (band) WHERE NOT in_one_bin
    )
    GROUP BY ALL
),
-- With shares o found and g expected, Σ(o − g)² = Σo² − 2Σog + Σg², which needs no row for an empty bin.
fits AS (
    SELECT
        cell AS twin,
        sum(found * found) / (sum(found) * sum(found)) AS found_squares,
        sum(
            found * [0.012224473, 0.054582729, 0.159820151, 0.273372648][if(bin < 0, bin + 5, 4 - bin)]
        )::DOUBLE / sum(found) AS products,
        greatest(1 - (found_squares - 2 * products + 0.206807594) / nullif(found_squares - 1 / 8, 0), 0) AS r2
    FROM bins
    GROUP BY cell
)
SELECT
    origin, destination, departure_period, arrival_period, train_type, stops, speed_band,
    size AS n, left_out AS n_left_out, mean_kwh, sigma_kwh,
    mean_kwh - 3 * sigma_kwh AS low_kwh,
    mean_kwh + 3 * sigma_kwh AS high_kwh,
    mean_kwh - t_95(size - 1) * sigma_kwh / sqrt(size) AS mean_low_kwh,
    mean_kwh + t_95(size - 1) * sigma_kwh / sqrt(size) AS mean_high_kwh,
    r2,
    fuel_sum / nullif(size, 0) AS mean_fuel_l,
    time_sum / nullif(size, 0) AS mean_running_time_s,
    mass_sum / nullif(size, 0) AS mean_mass_t
FROM cells
LEFT JOIN (SELECT twin, r2 FROM fits UNION ALL FROM unchanged) USING (twin)
ORDER BY mask, cell;
