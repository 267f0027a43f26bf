-- `greatest` would turn an unknown figure into 0.
CREATE TEMP MACRO positive(x) AS CASE WHEN x <= 0 THEN 0 ELSE x END;
