CREATE TEMP VIEW new_leg_changes AS
SELECT
    run_id, savings.leg, change::INTEGER AS change, advice, entry.line, direction::INTEGER AS direction,
    from_km, to_km, top_speed_kmh, coast_from_km, coast_speed_kmh, coast_to_line, coast_to_km, beforehand, afterwards,
    driver_line, driver_coast_from_km, position_m, path_m, driver_path_m, start_path_m, end_path_m, share,
    share * attainable_kwh AS attainable_kwh, share * attainable_l AS attainable_l, share * attainable_cost AS attainable_cost
FROM (SELECT run_id, leg, generate_subscripts(changes, 1) AS change, unnest(changes, recursive := true) FROM lake_savings) AS entry
JOIN savings USING (run_id, leg)
ORDER BY run_id, savings.leg, change;

CREATE TABLE IF NOT EXISTS leg_changes AS FROM new_leg_changes LIMIT 0;

-- New legs change what is attainable on earlier ones.
UPDATE leg_changes SET
    attainable_kwh = leg_changes.share * new.attainable_kwh,
    attainable_l = leg_changes.share * new.attainable_l,
    attainable_cost = leg_changes.share * new.attainable_cost
FROM (FROM savings SEMI JOIN new_attainable USING (run_id, leg)) AS new
WHERE leg_changes.run_id = new.run_id AND leg_changes.leg = new.leg;

INSERT INTO leg_changes FROM new_leg_changes;
