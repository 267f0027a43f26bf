-- The saving in each three kilometres of a section, largest first. These ranges overlap.
WITH kilometres AS (
    SELECT
        line, direction, origin, destination, from_km,
        sum(attainable_kwh) AS weight,
        sum(attainable_kwh) FILTER (saving_l IS NULL) AS saving_kwh,
        sum(attainable_l) AS saving_l,
        if(count(saving_cost) = count(*), sum(attainable_cost), NULL) AS saving_cost,
        quantile_disc(coast_from_km, 0.5) FILTER (attainable_kwh > 0) AS coast_km,
        quantile_disc(driver_coast_from_km, 0.5) FILTER (attainable_kwh > 0) AS driver_km,
        sum(attainable_kwh) FILTER (coast_from_km IS NOT NULL) AS coasting_weight
    FROM saving_places
    GROUP BY line, direction, origin, destination, from_km
)
SELECT
    line, direction, min(from_km) OVER near AS from_km, max(from_km) OVER near + 1 AS to_km, origin, destination,
    sum(saving_kwh) OVER near AS saving_kwh, sum(saving_l) OVER near AS saving_l,
    sum(saving_cost) OVER near AS saving_cost, sum(weight) OVER near / nullif(sum(weight) OVER (), 0) AS share,
    arg_max(coast_km, coasting_weight) OVER near AS coast_km, arg_max(driver_km, coasting_weight) OVER near AS driver_km
FROM kilometres
WINDOW near AS (
    PARTITION BY line, direction, origin, destination ORDER BY from_km RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING
)
ORDER BY round(share, 9) DESC, round(weight, 6) DESC, line, direction, from_km, origin
LIMIT 50;
