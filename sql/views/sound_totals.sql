CREATE VIEW sound_totals AS
SELECT total.*
FROM phase_totals AS total
JOIN runs AS run USING (run_id)
WHERE NOT (run.doubtful AND total.doubtful);
