-- Coordinates for a line that has no geometry: the fixes of its longest runs, averaged over each 100 m.
SELECT round(position_m, -2) AS position_m, median(latitude) AS latitude, median(longitude) AS longitude
FROM samples
WHERE run_id IN (SELECT unnest($run_ids)) AND line = $line AND latitude IS NOT NULL AND longitude IS NOT NULL
GROUP BY 1
ORDER BY 1;
