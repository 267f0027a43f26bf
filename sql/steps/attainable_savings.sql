-- A late driver is told to make up time, and cannot know how much time the leg will take. Such a leg is not blamed, and
-- sets no standard for the others.
UPDATE savings SET making_up_time = NOT making_up_time
FROM (
    SELECT run_id, leg FROM savings
    LEFT JOIN (
        SELECT run_id, unnest(generate_series(first_leg, last_leg)) AS leg, true AS late FROM calls WHERE making_up_time
    ) USING (run_id, leg)
    WHERE making_up_time <> coalesce(late, false)
) AS changed
WHERE savings.run_id = changed.run_id AND savings.leg = changed.leg;

-- No driver reaches the practical optimum. What the best quarter of comparable legs still use above it is not attainable.
-- With fewer than 8 legs that quarter is a single leg, so a wider group is used. The quartile is rounded to 0.1 points:
-- one more leg then seldom changes it, and few rows are written again.
CREATE TEMP TABLE new_attainable AS
WITH quartiles AS (
    SELECT
        train_type, line, route, grouping(line, route) AS width,
        round(quantile_cont(excess_share, 0.25), 3) AS quartile
    FROM savings
    WHERE excess_share IS NOT NULL AND NOT making_up_time
    GROUP BY GROUPING SETS ((train_type, line, route), (train_type, line), (train_type))
    HAVING count(*) >= 8
),
compared AS (
    SELECT
        leg.run_id, leg.leg, leg.attainable_share AS old_share, leg.attainable_basis AS old_basis,
        -- Without any group, half of the excess: railways have attained about that much of a computed optimum.
        coalesce(same_route.quartile, same_line.quartile, same_type.quartile, excess_share / 2) AS remains,
        CASE WHEN excess_share > remains AND NOT making_up_time THEN 1 - remains / excess_share ELSE 0 END AS share,
        CASE
            WHEN making_up_time THEN 'its own driving, because the train was late and made up time'
            WHEN same_route.quartile IS NOT NULL THEN 'the best quarter of the legs between the same stops'
            WHEN same_line.quartile IS NOT NULL THEN 'the best quarter of the legs of this train type on this line'
            WHEN same_type.quartile IS NOT NULL THEN 'the best quarter of all legs of this train type'
            ELSE 'half of the excess, because this train type has fewer than 8 legs'
        END AS basis
    FROM savings AS leg
    LEFT JOIN (FROM quartiles WHERE width = 0) AS same_route USING (train_type, line, route)
    LEFT JOIN (SELECT train_type, line, quartile FROM quartiles WHERE width = 1) AS same_line USING (train_type, line)
    LEFT JOIN (SELECT train_type, quartile FROM quartiles WHERE width = 3) AS same_type USING (train_type)
    WHERE excess_share IS NOT NULL
)
SELECT run_id, leg, share, basis FROM compared WHERE share IS DISTINCT FROM old_share OR basis IS DISTINCT FROM old_basis;

-- Money and CO₂ are in proportion to the fuel of a diesel, and to the energy of any other train.
CREATE TEMP MACRO part_of_saving(energy_kwh, practical_kwh, saving_kwh, fuel_l, practical_l, saving_l) AS
coalesce(coalesce(fuel_l - practical_l, energy_kwh - practical_kwh) / nullif(coalesce(saving_l, saving_kwh), 0), 0);

UPDATE savings SET
    attainable_share = new.share,
    attainable_basis = new.basis,
    attainable_kwh = new.share * (energy_kwh - practical_kwh),
    attainable_l = new.share * (fuel_l - practical_l),
    attainable_cost
        = new.share * part_of_saving(energy_kwh, practical_kwh, saving_kwh, fuel_l, practical_l, saving_l) * saving_cost,
    attainable_co2_kg
        = new.share * part_of_saving(energy_kwh, practical_kwh, saving_kwh, fuel_l, practical_l, saving_l) * saving_co2_kg
FROM new_attainable AS new
WHERE savings.run_id = new.run_id AND savings.leg = new.leg;

UPDATE saving_places SET
    attainable_kwh = practical_share * new.attainable_kwh,
    attainable_l = practical_share * new.attainable_l,
    attainable_cost = practical_share * new.attainable_cost,
    attainable_co2_kg = practical_share * new.attainable_co2_kg
FROM (FROM savings SEMI JOIN new_attainable USING (run_id, leg)) AS new
WHERE saving_places.run_id = new.run_id AND saving_places.leg = new.leg;
