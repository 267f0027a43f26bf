CREATE VIEW sound_totals AS
FROM phase_totals
WHERE NOT doubtful OR run_id NOT IN (SELECT run_id FROM runs WHERE doubtful);
