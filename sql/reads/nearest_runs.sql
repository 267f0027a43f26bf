-- The run with this id, or else those with the ids most like it.
SELECT * FROM runs ORDER BY run_id = $run_id DESC, jaro_winkler_similarity(lower(run_id), lower($run_id)) DESC, run_id LIMIT 3;
