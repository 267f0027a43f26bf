-- Without a line every stretch is doubtful. If nothing else is wrong with such a run, it counts here, with its basis.
CREATE VIEW usable_totals AS
WITH other_doubts AS (
    SELECT run_id
    FROM run_flags
    WHERE doubtful AND flag NOT IN (
        'no_line', 'no_gradients', 'not_located', 'elevation_gradient', 'off_profile', 'long_gap', 'unknown_break'
    )
),
-- Most runs have no flag. Leaving them out keeps the join small.
flagged AS MATERIALIZED (
    SELECT
        run_id,
        CASE
            WHEN list_contains(names, 'elevation_gradient') THEN 'by logged heights'
            WHEN list_has_any(names, ['no_line', 'no_gradients', 'not_located']) THEN 'on level track'
        END AS assumed,
        NOT doubtful OR (assumed IS NOT NULL AND run_id NOT IN (FROM other_doubts)) AS counts_whole
    FROM (SELECT run_id, doubtful, string_split(flags, ',') AS names FROM runs WHERE doubtful OR flags <> '')
)
SELECT total.*, coalesce(run.assumed, 'by the line''s gradients') AS basis
FROM phase_totals AS total
LEFT JOIN flagged AS run USING (run_id)
WHERE NOT total.doubtful OR counts_whole IS NOT false;
