-- The priced stretches of some runs' legs, for the savings ledger.
SELECT
    distance_m, duration_s, speed_integral_m2_s, speed_squared_integral_m3_s2,
    traction_kwh, braking_kwh, energy_kwh, coalesce(derating, 1) AS derating
FROM phases
SEMI JOIN legs USING (run_id, leg)
WHERE run_id IN (SELECT unnest($run_ids))
ORDER BY run_id, leg, stretch;
