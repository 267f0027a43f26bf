-- What `drawbar explain` says of each of some runs: the remarks on its legs, and its main changes with their numbers.
-- A change that belongs to one of the report's places to coast is added, with no number.
WITH wanted AS (SELECT unnest($run_ids::VARCHAR[]) AS run_id),
remarks AS (
    SELECT
        run_id, if(count(*) > 1, 'Legs ', 'Leg ') || array_to_string(list(leg ORDER BY leg), ', ') || ': ' || text AS remark,
        min((leg, kind)) AS first_at
    FROM (
        SELECT run_id, leg, unnest([1, 2, 3]) AS kind, unnest([reason, hold_ups, note]) AS text
        FROM savings
        SEMI JOIN wanted USING (run_id)
    )
    WHERE text IS NOT NULL
    GROUP BY run_id, text
),
ranked AS (
    SELECT
        *, coalesce(attainable_l, attainable_kwh) AS saved, row_number() OVER largest AS number,
        number <= $most AND sum(saved) OVER largest - saved < $main_share * sum(saved) OVER (PARTITION BY run_id) AS main
    FROM leg_changes
    SEMI JOIN wanted USING (run_id)
    WHERE saved > 0
    WINDOW largest AS (PARTITION BY run_id ORDER BY saved DESC, leg, change)
),
changes AS (
    SELECT
        run_id,
        list(
            {
                number: if(main, number, NULL), place: place, advice: advice, saved: round(saved, 3),
                km: round(path_m / 1000, 2), end_km: if(coast_from_km IS NULL, NULL, round(end_path_m / 1000, 2)),
                kmh: round(coalesce(coast_speed_kmh, top_speed_kmh))::INTEGER
            }
            ORDER BY number
        ) AS changes
    FROM ranked
    LEFT JOIN (FROM coasting_runs WHERE list_contains($places::INTEGER[], place)) USING (run_id, leg, change)
    WHERE main OR place IS NOT NULL
    GROUP BY run_id
)
SELECT run_id, remarks, changes
FROM wanted
LEFT JOIN (SELECT run_id, list(remark ORDER BY first_at) AS remarks FROM remarks GROUP BY run_id) USING (run_id)
LEFT JOIN changes USING (run_id);
