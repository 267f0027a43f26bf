-- What was read, rejected, flagged and left out, and why.
-- `n` of `total` items of the kind named in `topic` have the finding.
WITH overpowered AS (
    SELECT run_id
    FROM phase_totals
    WHERE beyond_top_notch_kwh IS NOT NULL
    GROUP BY run_id
    HAVING sum(beyond_top_notch_kwh) > sum(energy_kwh) / 10
),
meter_errors AS (
    SELECT abs(coalesce(fuel_l / nullif(metered_fuel_l, 0), energy_kwh / nullif(metered_kwh, 0)) - 1) AS share
    FROM runs
    WHERE coalesce(metered_fuel_l, metered_kwh) IS NOT NULL
),
findings (place, topic, finding, n, note) AS (
    SELECT 1, 'files', status, count(*), 'for example: ' || min(message) FROM files GROUP BY status
    UNION ALL
    SELECT 2, 'rows', 'used', coalesce(sum(samples), 0), NULL FROM runs
    UNION ALL
    SELECT 3, 'rows', 'rejected: ' || reason, count(*), 'see rejected_rows' FROM rejected_rows GROUP BY reason
    UNION ALL
    SELECT 4, 'runs', 'doubtful', count(*), 'left out of the cube and of comparisons; see [cube] accept_flags'
    FROM runs
    WHERE doubtful
    UNION ALL
    SELECT 5, 'runs', if(doubtful, 'doubt: ', 'note: ') || flag, count(*), meaning
    FROM run_flags
    GROUP BY flag, doubtful, meaning
    UNION ALL
    SELECT 6, 'runs', 'metered', count(*), 'model against meter, median error ' || round(100 * median(share), 1) || '%'
    FROM meter_errors
    UNION ALL
    SELECT 7, 'runs', 'not calibrated', count(*), 'figures from the train file' FROM runs WHERE calibration_id IS NULL
    UNION ALL
    SELECT 8, 'runs', 'no cost', count(*), 'no price under [prices], or no train type' FROM runs WHERE cost IS NULL
    UNION ALL
    SELECT
        9, 'runs', 'beyond the top notch', count(*),
        'over a tenth of the energy needs more power than the train file has: check its locomotives'
    FROM overpowered
    UNION ALL
    SELECT 10, 'runs', 'too few peers', count(*), 'these cannot be tested as outliers' FROM run_scores WHERE peers < 5
    UNION ALL
    SELECT 11, 'sections', 'doubtful', count(*), 'left out of section_cube' FROM sections WHERE doubtful
    UNION ALL
    SELECT 12, 'runs', 'followed by parking', count(DISTINCT run_id), 'see the query parked_energy' FROM parked
),
totals (topic, total) AS (
    SELECT 'files', count(*) FROM files
    UNION ALL
    SELECT 'rows', coalesce(sum(rows_read), 0) FROM files WHERE kind = 'log'
    UNION ALL
    SELECT 'runs', count(*) FROM runs
    UNION ALL
    SELECT 'sections', count(*) FROM sections
)
SELECT topic, finding, n::BIGINT AS n, total::BIGINT AS total, round(100 * n / nullif(total, 0), 1) AS percent, note
FROM findings
JOIN totals USING (topic)
WHERE n > 0 OR place IN (2, 4)
ORDER BY place, n DESC, finding;
