-- The share of a stretch's braking work that the electric brake takes, within its force and its power.
-- The force is taken as even and the speed as linear in time, so power runs evenly from `slow_kw` to `fast_kw`,
-- and what lies over the cap is a triangle.
CREATE TEMP MACRO mean_capped_kw(slow_kw, fast_kw, cap_kw) AS
CASE
    WHEN cap_kw IS NULL OR fast_kw <= cap_kw THEN (slow_kw + fast_kw) / 2
    WHEN slow_kw >= cap_kw THEN cap_kw
    ELSE (slow_kw + fast_kw) / 2 - (fast_kw - cap_kw) * (fast_kw - cap_kw) / (2 * (fast_kw - slow_kw))
END;

-- How far the speed, and so the power, lies from its mean at the two ends.
CREATE TEMP MACRO speed_swing(start_kmh, end_kmh) AS
coalesce(least(abs(start_kmh - end_kmh) / nullif(start_kmh + end_kmh, 0), 1), 0);
