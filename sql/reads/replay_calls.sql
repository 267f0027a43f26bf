-- The calls at which a leg ends. An arrival is precise enough to count as it is in the query `punctuality`.
SELECT run_id, last_leg AS leg, arrival_delay_s, departure_delay_s, arrival_uncertainty_s <= 60 AS precise
FROM calls
WHERE arrival_delay_s IS NOT NULL AND stopped IS NOT false
ORDER BY run_id, stop_sequence;
