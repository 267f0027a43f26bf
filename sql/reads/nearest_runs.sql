-- The run with this id, or else the runs with the most similar ids.
SELECT * FROM runs ORDER BY run_id = $run_id DESC, jaro_winkler_similarity(lower(run_id), lower($run_id)) DESC, run_id LIMIT 3;
