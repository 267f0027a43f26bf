-- Adds in whole steps of 2^-32, because a sum of doubles depends on the order in which threads meet the rows.
CREATE MACRO exact_sum(x) AS
CASE WHEN count(try_cast(x * 4294967296e0 AS HUGEINT)) = count(*)
    THEN sum(try_cast(x * 4294967296e0 AS HUGEINT))::DOUBLE / 4294967296e0
END;
