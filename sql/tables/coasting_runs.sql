CREATE TABLE coasting_runs AS
SELECT
    place, coast.run_id, coast.leg, coast.change,
    coast.path_m + sign(coast.end_path_m - coast.path_m) * (median.from_along_m - coast.from_along_m) AS place_path_m
FROM grouped_coasts AS coast
JOIN median_coasts AS median USING (group_key)
ORDER BY ALL;
