-- The 50 kilometres in which better driving could have saved most.
-- attainable_* is what driving as well as the best quarter of comparable legs would save; saving_* is the upper bound.
-- coast_from_km holds only for the trains of coast_for: it is the largest of coasting_places that serves this kilometre.
WITH kilometres AS (
    SELECT
        line, direction, from_km, count(DISTINCT run_id) AS runs,
        round(sum(attainable_kwh), 1) AS attainable_kwh, round(sum(attainable_l), 1) AS attainable_l,
        round(sum(attainable_cost), 2) AS attainable_cost,
        round(sum(saving_kwh), 1) AS saving_kwh, round(sum(saving_l), 1) AS saving_l,
        round(sum(saving_cost), 2) AS saving_cost
    FROM saving_places
    GROUP BY ALL
),
served AS (
    SELECT kilometre.line, kilometre.direction, kilometre.from_km, min(place) AS place
    FROM saving_places AS kilometre
    JOIN leg_changes USING (run_id, leg, coast_from_km)
    JOIN coasting_runs USING (run_id, leg, change)
    SEMI JOIN (FROM coasting_places WHERE regular) USING (place)
    GROUP BY ALL
)
SELECT kilometres.*, round(coast_from_km, 1) AS coast_from_km, train_type || ' trains ' || pattern AS coast_for
FROM kilometres
LEFT JOIN served USING (line, direction, from_km)
LEFT JOIN coasting_places USING (place)
ORDER BY kilometres.attainable_kwh DESC NULLS LAST, saving_kwh DESC, kilometres.line, kilometres.direction, from_km
LIMIT 50;
