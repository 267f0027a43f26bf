-- Energy, fuel, cost and CO₂ by month, with the peak power: the sums of load_profile.
-- metered_percent of it comes from meters. The energy includes parking, metered time with no log, the model's figure of
-- doubtful runs, and the cube's mean for runs whose motion is unknown (or nothing: uncounted_runs). The cost includes
-- demand_cost. Runs count by their departure, and the rate per tonne-km is the model's, of sound runs. For a diesel,
-- energy_kwh is the engine's output.
SELECT name AS month, * EXCLUDE (name) FROM energy_totals(true) ORDER BY month;
