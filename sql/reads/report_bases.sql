-- What the legs were compared with to find the attainable saving, the most common first.
SELECT attainable_basis AS basis, count(*) AS legs
FROM savings
WHERE attainable_basis IS NOT NULL AND NOT making_up_time
GROUP BY basis
ORDER BY legs DESC, basis;
