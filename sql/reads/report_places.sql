-- The saving in each stretch of three kilometres, largest first; the stretches overlap.
WITH kilometres AS (
    SELECT
        line, direction, from_km, min(origin) AS origin, min(destination) AS destination,
        sum(saving_kwh) AS weight, sum(saving_kwh) FILTER (saving_l IS NULL) AS saving_kwh,
        sum(saving_l) AS saving_l, if(count(saving_cost) = count(*), sum(saving_cost), NULL) AS saving_cost
    FROM saving_places
    GROUP BY ALL
)
SELECT
    line, direction, min(from_km) OVER near AS from_km, max(from_km) OVER near + 1 AS to_km, origin, destination,
    sum(saving_kwh) OVER near AS saving_kwh, sum(saving_l) OVER near AS saving_l,
    sum(saving_cost) OVER near AS saving_cost, sum(weight) OVER near / nullif(sum(weight) OVER (), 0) AS share
FROM kilometres
WINDOW near AS (PARTITION BY line, direction ORDER BY from_km RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING)
ORDER BY round(share, 9) DESC, weight DESC, line, direction, from_km
LIMIT 50;
