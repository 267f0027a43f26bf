-- What was read, rejected, flagged and left out, and why.
-- `n` of `total` items of the kind named in `topic` have the finding.
WITH findings AS (
    SELECT 1 AS place, 'files' AS topic, status AS finding, count(*) AS n, (SELECT count(*) FROM files) AS total, min(message) AS note
    FROM files
    GROUP BY status
    UNION ALL
    SELECT 2, 'rows', 'used', coalesce(sum(samples), 0), (SELECT sum(rows_read) FROM files), NULL FROM runs
    UNION ALL
    SELECT 3, 'rows', 'rejected: ' || reason, count(*), (SELECT sum(rows_read) FROM files), 'see rejected_rows'
    FROM rejected_rows
    GROUP BY reason
    UNION ALL
    SELECT 4, 'runs', 'doubtful', count(*) FILTER (doubtful), count(*), 'left out of the cube and of comparisons; see [cube] accept_flags'
    FROM runs
    UNION ALL
    SELECT 5, 'runs', if(doubtful, 'doubt: ', 'note: ') || flag, count(*), (SELECT count(*) FROM runs), meaning
    FROM run_flags
    GROUP BY flag, doubtful, meaning
    UNION ALL
    SELECT 6, 'runs', 'metered', count(coalesce(metered_kwh, metered_fuel_l)), count(*), 'model against meter, median error ' || round(
        median(100 * abs(coalesce(fuel_l / nullif(metered_fuel_l, 0), energy_kwh / nullif(metered_kwh, 0)) - 1)), 1
    ) || '%'
    FROM runs
    UNION ALL
    SELECT 7, 'runs', 'not calibrated', count(*) FILTER (calibration_id IS NULL), count(*), 'figures from the train file' FROM runs
    UNION ALL
    SELECT 8, 'runs', 'no cost', count(*) FILTER (cost IS NULL), count(*), 'no price under [prices], or no train type' FROM runs
    UNION ALL
    SELECT
        9, 'runs', 'beyond the top notch', count(DISTINCT run_id), (SELECT count(*) FROM runs),
        'over a tenth of the energy needs more power than the train file has: check its locomotives'
    FROM (
        SELECT run_id
        FROM phases
        JOIN (SELECT train_type, max(power_kw) AS top_kw FROM notches GROUP BY train_type) USING (train_type)
        GROUP BY run_id
        HAVING sum(greatest(energy_kwh - auxiliary_kwh - top_kw * derating * duration_s / 3600, 0)) > sum(energy_kwh) / 10
    )
    UNION ALL
    SELECT 10, 'runs', basis, count(*), (SELECT count(*) FROM runs), 'cannot be found as outliers'
    FROM run_scores
    WHERE basis = 'not scored: under 3 peers'
    GROUP BY basis
    UNION ALL
    SELECT 11, 'sections', 'doubtful', count(*) FILTER (doubtful), count(*), 'left out of section_cube' FROM sections
)
SELECT topic, finding, n::BIGINT AS n, total::BIGINT AS total, round(100 * n / nullif(total, 0), 1) AS percent, note
FROM findings
WHERE n > 0 OR place IN (2, 4)
ORDER BY place, n DESC, finding;
