CREATE TABLE meter_shares AS SELECT * FROM shares_of_runs ORDER BY run_id;
