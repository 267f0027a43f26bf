-- The legs of some runs, for the savings, in the order of driven_stretches.
SELECT legs.*, stretches, leg = max(leg) OVER (PARTITION BY run_id) AS ends_run
FROM legs
JOIN (
    SELECT run_id, leg, count(*) AS stretches FROM phases WHERE run_id IN (SELECT unnest($run_ids)) GROUP BY run_id, leg
) USING (run_id, leg)
ORDER BY run_id, leg;
