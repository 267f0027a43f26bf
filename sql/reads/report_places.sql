-- The places to coast that the report numbers: the best one of each train type, and then the next best ones.
FROM (
    SELECT *, (SELECT list(DISTINCT run_id ORDER BY run_id) FROM coasting_runs AS own WHERE own.place = listed.place) AS run_ids
    FROM (
        FROM coasting_places
        WHERE regular
        ORDER BY place = min(place) OVER (PARTITION BY train_type) DESC, place
        LIMIT $most
    ) AS listed
)
ORDER BY place;
