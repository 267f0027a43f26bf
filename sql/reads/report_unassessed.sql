-- The legs that have no optimum, by the kind of reason: reasons that differ only in their figures count together.
SELECT count(*) AS legs, round(sum(distance_km))::BIGINT AS distance_km, min(reason) AS reason
FROM savings
WHERE reason IS NOT NULL
GROUP BY regexp_replace(reason, '[0-9][0-9,.]*', '', 'g')
ORDER BY legs DESC, reason
LIMIT 8;
