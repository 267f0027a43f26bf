-- The run with this id or key, or else the runs with the most similar ids.
SELECT *
FROM runs
ORDER BY
    run_id = $name DESC, run_key = $name DESC NULLS LAST,
    jaro_winkler_similarity(lower(run_id), lower($name)) DESC, run_id
LIMIT 3;
