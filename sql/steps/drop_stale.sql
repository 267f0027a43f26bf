-- The first step of an update: the growing tables keep only what came from parts that are still in the lake.
CREATE TEMP TABLE stale_runs AS SELECT run_id FROM runs ANTI JOIN kept_runs USING (run_id);
DELETE FROM phases WHERE run_id IN (FROM stale_runs);
DELETE FROM phase_totals WHERE run_id IN (FROM stale_runs);
DELETE FROM legs WHERE run_id IN (FROM stale_runs);
DELETE FROM sections WHERE run_id IN (FROM stale_runs);
DELETE FROM runs WHERE run_id IN (FROM stale_runs);

CREATE TEMP TABLE stale_savings AS SELECT DISTINCT run_id FROM savings ANTI JOIN kept_savings USING (run_id);
DELETE FROM saving_places WHERE run_id IN (FROM stale_savings);
DELETE FROM savings WHERE run_id IN (FROM stale_savings);
