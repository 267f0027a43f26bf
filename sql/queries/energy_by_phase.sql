-- Where the energy went, by train type, phase and cause.
-- In each row, kinetic + gravity + resistance + curves + tunnels + braking − unexplained + losses + auxiliary
-- − regenerated = energy. Losses are those between the supply or the engine and the wheel.
-- Of a doubtful run only the sound stretches count. Runs without a line have rows of their own: see `basis`.
WITH sums AS (
    SELECT
        train_type, phase, basis, count(DISTINCT run_id) AS n,
        exact_sum(duration_s) / 3600 AS hours,
        exact_sum(distance_m) / 1000 AS distance_km,
        exact_sum(COLUMNS('^(kinetic|gravity|resistance|curves|tunnels|braking|unexplained)_kwh$')),
        exact_sum(energy_kwh - traction_kwh - auxiliary_kwh + regenerated_kwh) AS losses_kwh,
        exact_sum(COLUMNS(['auxiliary_kwh', 'regenerated_kwh', 'energy_kwh', 'fuel_l', 'cost']))
    FROM usable_totals
    GROUP BY train_type, phase, basis
)
SELECT
    train_type, phase, n, round(hours, 2) AS hours,
    round(COLUMNS(* EXCLUDE (train_type, phase, n, hours, basis)), 1) + 0, basis
FROM sums
ORDER BY train_type, basis, list_position(['traction', 'coast', 'brake', 'standstill'], phase);
