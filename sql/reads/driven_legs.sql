-- The legs of some runs, for the savings ledger, in the order of driven_stretches.
SELECT legs.*, stretches, mass_change
FROM legs
JOIN (
    SELECT run_id, leg, count(*) AS stretches, coalesce(max(mass_t) / min(mass_t) - 1, 0) AS mass_change
    FROM phases
    WHERE run_id IN (SELECT unnest($run_ids))
    GROUP BY run_id, leg
) USING (run_id, leg)
ORDER BY run_id, leg;
