-- How punctual the arrivals were, by route and station.
-- An arrival counts if the log gives its time to a minute or better; too_sparse counts the others. Early is on time.
WITH arrivals AS (
    SELECT *, CASE WHEN arrival_uncertainty_s <= 60 THEN arrival_delay_s END AS delay_s
    FROM calls
    WHERE arrival_delay_s IS NOT NULL
)
SELECT
    route_id, station, count(delay_s) AS arrivals,
    round(median(delay_s)) AS median_delay_s, round(quantile_cont(delay_s, 0.9)) AS delay_90th_percentile_s,
    round(100 * avg((delay_s <= 60)::INTEGER), 1) AS within_1_min_percent,
    round(100 * avg((delay_s <= 180)::INTEGER), 1) AS within_3_min_percent,
    round(100 * avg((delay_s <= 300)::INTEGER), 1) AS within_5_min_percent,
    round(median(arrival_uncertainty_s), 1) AS median_uncertainty_s, count(*) - count(delay_s) AS too_sparse
FROM arrivals
GROUP BY route_id, station
ORDER BY route_id, station;
