CREATE VIEW run_flags AS
SELECT run_id, flag, coalesce(known.doubtful, true) AS doubtful, known.meaning
FROM (SELECT run_id, unnest(string_split(flags, ',')) AS flag FROM runs WHERE flags <> '')
LEFT JOIN flag_meanings AS known USING (flag);
