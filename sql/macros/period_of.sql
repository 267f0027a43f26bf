CREATE MACRO period_of(moment) AS (
    SELECT arg_max(p.period, p.starts) FROM periods AS p WHERE p.starts <= local_time(moment)::TIME
);
