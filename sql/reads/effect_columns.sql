-- The columns by which `drawbar effect` can group the runs.
SELECT 'driver' AS name WHERE EXISTS (FROM runs WHERE driver IS NOT NULL)
UNION
SELECT 'vehicle' WHERE EXISTS (FROM runs WHERE vehicle IS NOT NULL)
UNION
SELECT name FROM run_attributes
ORDER BY name;
