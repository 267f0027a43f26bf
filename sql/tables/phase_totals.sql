CREATE TEMP VIEW new_phase_totals AS
SELECT
    run_id, train_type, phase, doubtful,
    exact_sum(COLUMNS(['duration_s', 'distance_m'])),
    exact_sum(distance_m * mass_t / 1000) AS gross_tonne_km,
    exact_sum(COLUMNS('^(kinetic|gravity|resistance|curves|tunnels|traction|braking|unexplained)_kwh$')),
    exact_sum(COLUMNS(['regenerated_kwh', 'auxiliary_kwh', 'energy_kwh', 'fuel_l', 'cost'])),
    exact_sum(positive(energy_kwh)) AS drawn_kwh,
    exact_sum(positive(energy_kwh) * per_kwh) AS drawn_cost,
    exact_sum(positive(energy_kwh - auxiliary_kwh - top_kw * derating * duration_s / 3600)) AS beyond_top_notch_kwh
FROM new_stretches
LEFT JOIN (SELECT train_type, max(power_kw) AS top_kw FROM notches GROUP BY train_type) USING (train_type)
WHERE energy_kwh IS NOT NULL
GROUP BY run_id, train_type, phase, doubtful
ORDER BY run_id, phase, doubtful;

CREATE TABLE IF NOT EXISTS phase_totals AS FROM new_phase_totals LIMIT 0;
INSERT INTO phase_totals FROM new_phase_totals;
