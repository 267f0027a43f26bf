-- The run whose possible saving is the middle one, for the demo.
SELECT run_id
FROM savings
WHERE reason IS NULL
GROUP BY run_id
QUALIFY row_number() OVER (ORDER BY sum(saving_kwh), run_id) = (count(*) OVER () + 1) // 2;
