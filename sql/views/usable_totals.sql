-- Without a line every stretch is doubtful. If nothing else is wrong with such a run, it counts here, with its basis.
CREATE VIEW usable_totals AS
WITH marked AS (
    SELECT
        run_id, doubtful, string_split(flags, ',') AS names,
        CASE
            WHEN list_contains(names, 'elevation_gradient') THEN 'by logged heights'
            WHEN list_has_any(names, ['no_line', 'no_gradients', 'not_located']) THEN 'on level track'
        END AS assumed
    FROM runs
),
other_doubts AS (
    SELECT run_id
    FROM run_flags
    WHERE doubtful AND flag NOT IN (
        'no_line', 'no_gradients', 'not_located', 'elevation_gradient', 'off_profile', 'long_gap', 'unknown_break'
    )
)
SELECT total.*, coalesce(run.assumed, 'by the line''s gradients') AS basis
FROM phase_totals AS total
JOIN marked AS run USING (run_id)
WHERE NOT (run.doubtful AND total.doubtful) OR (run.assumed IS NOT NULL AND run_id NOT IN (FROM other_doubts));
