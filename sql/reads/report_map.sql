-- The saving in each kilometre of each line, both directions together, for the map.
SELECT
    line, from_km, round(sum(attainable_kwh), 3) AS kwh,
    if(count(saving_l) = count(*), round(sum(attainable_l), 3), NULL) AS litres
FROM saving_places
GROUP BY line, from_km
ORDER BY line, from_km;
