-- Energy and its possible saving by train type, for the demo.
SELECT
    train_type, count(*), avg(energy_kwh), stddev_samp(energy_kwh),
    1000 * sum(energy_kwh) / sum(mass_t * distance_km),
    100 * sum(attainable_kwh) / sum(assessed_kwh), 100 * sum(saving_kwh) / sum(assessed_kwh)
FROM runs
LEFT JOIN (SELECT run_id, sum(COLUMNS('^(saving|attainable|assessed)_kwh$')) FROM savings GROUP BY run_id) USING (run_id)
GROUP BY train_type
ORDER BY train_type;
