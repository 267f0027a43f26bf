-- What was not read or not used, in words for a reader who does not know the warehouse.
WITH findings (place, finding, n, total, note) AS (
    SELECT 1, 'Files not read (' || status || ')', count(*), (SELECT count(*) FROM files), 'For example: ' || min(message)
    FROM files
    WHERE status NOT IN ('ok', 'archived')
    GROUP BY status
    UNION ALL
    SELECT 2, 'Log rows used', coalesce(sum(samples), 0), (SELECT sum(rows_read) FROM files WHERE kind = 'log'), NULL FROM runs
    UNION ALL
    SELECT 3, 'Log rows not used', count(*), (SELECT sum(rows_read) FROM files WHERE kind = 'log'), upper(reason[1]) || reason[2:] || '.'
    FROM rejected_rows
    GROUP BY reason
    UNION ALL
    SELECT if(doubtful, 4, 5), if(doubtful, 'Doubtful runs', 'Runs with a remark'), count(*), (SELECT count(*) FROM runs), meaning
    FROM run_flags
    GROUP BY meaning, doubtful
    UNION ALL
    -- Reasons and notes that differ only in their figures count together.
    SELECT
        if(reason IS NULL, 7, 6), if(reason IS NULL, 'Legs with a remark', 'Legs not assessed'), count(*),
        (SELECT count(*) FROM savings), if(min(text) = max(text), '', 'For example: ') || min(text)
    FROM (
        SELECT reason, trim(unnest(if(reason IS NULL, string_split(note || ' ', '. ')[:-2], [rtrim(reason, '.')]))) || '.' AS said,
            regexp_replace(said, ' \([a-z_, ]+\)', '') AS text
        FROM savings
    )
    GROUP BY reason IS NULL, regexp_replace(text, '[0-9][0-9,.]*', '', 'g')
)
SELECT finding, n::BIGINT AS n, total::BIGINT AS total, note FROM findings WHERE n > 0 ORDER BY place, n DESC, note LIMIT 40;
