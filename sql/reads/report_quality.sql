-- What was not read or not used, in words for a reader who does not know the warehouse.
WITH findings (place, finding, n, total, note) AS (
    SELECT
        1, 'Files not read (' || status || ')', count(*), (SELECT count(*) FROM files),
        array_to_string(min(path, 5), ', ') || if(count(*) > 5, ', …', '')
    FROM files
    WHERE status NOT IN ('ok', 'archived')
    GROUP BY status
    UNION ALL
    SELECT 2, 'Log rows used', sum(rows_read) - (SELECT count(*) FROM rejected_rows), sum(rows_read), NULL FROM files WHERE kind = 'log'
    UNION ALL
    SELECT 3, 'Log rows not used', count(*), (SELECT sum(rows_read) FROM files WHERE kind = 'log'), upper(reason[1]) || reason[2:] || '.'
    FROM rejected_rows
    GROUP BY reason
    UNION ALL
    SELECT if(doubtful, 4, 5), if(doubtful, 'Doubtful runs', 'Runs with a remark'), count(*), (SELECT count(*) FROM runs), meaning
    FROM run_flags
    GROUP BY meaning, doubtful
    UNION ALL
    -- Reasons and notes that differ only in their figures count together. The worst has the largest figure; of two
    -- figures, it is the one in which they differ most.
    SELECT
        if(reason IS NULL, 7, 6), if(reason IS NULL, 'Legs with a remark', 'Legs not assessed'), count(*),
        (SELECT count(*) FROM savings),
        if(min(text) = max(text), '', 'The worst case: ')
            || first(text ORDER BY abs(figures[1] - coalesce(figures[2], 0)) DESC, text)
    FROM (
        SELECT
            reason, trim(unnest(if(reason IS NULL, string_split(note || ' ', '. ')[:-2], [rtrim(reason, '.')]))) || '.' AS said,
            regexp_replace(said, ' \([a-z_, ]+\)', '') AS text,
            regexp_extract_all(replace(text, ',', ''), '([0-9.]*[0-9])(?:%| (?:km/h|m|s)\b)', 1)::DOUBLE[] AS figures
        FROM savings
    )
    GROUP BY reason IS NULL, regexp_replace(text, '[0-9][0-9,.]*', '', 'g')
)
SELECT finding, n::BIGINT AS n, total::BIGINT AS total, note FROM findings WHERE n > 0 ORDER BY place, n DESC, note LIMIT 40;
