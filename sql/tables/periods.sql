CREATE TABLE periods AS
SELECT period, make_time(minute // 60, minute % 60, 0) AS starts FROM given_periods ORDER BY starts;
