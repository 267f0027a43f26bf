-- For each leg of one run, the share of its excess that is attainable, which depends on the other legs of the fleet.
SELECT leg, attainable_share, attainable_basis FROM savings WHERE run_id = $run_id AND NOT outdated;
