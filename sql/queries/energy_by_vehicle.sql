-- Energy, fuel, cost and CO₂ by vehicle. Runs whose log names no vehicle share one row.
-- The totals are the model's, and include parking (parked_kwh) and doubtful runs (doubtful_kwh). For a run whose motion
-- is unknown or impossible, the cube's mean stands in (expected_kwh), or nothing if there is none (uncounted_runs). The
-- rate per tonne-km is of sound runs only. For a diesel, energy_kwh is the engine's output.
SELECT name AS vehicle, * EXCLUDE (name) FROM energy_totals(false) ORDER BY vehicle;
