-- The largest groups of runs with the same ends and train type, each with the energies of its runs.
SELECT
    cell.origin, cell.destination, cell.train_type, n, mean_kwh, sigma_kwh, r2,
    list(energy_kwh ORDER BY energy_kwh) AS energies_kwh
FROM (
    FROM cube
    WHERE origin IS NOT NULL AND destination IS NOT NULL AND train_type IS NOT NULL AND sigma_kwh > 0 AND n >= 5
        AND coalesce(departure_period, arrival_period, speed_band) IS NULL AND stops IS NULL
    ORDER BY n DESC, train_type, origin, destination
    LIMIT 6
) AS cell
JOIN runs ON NOT doubtful AND runs.train_type = cell.train_type
    AND place_of(runs.origin, line, start_position_m) = cell.origin
    AND place_of(runs.destination, line, end_position_m) = cell.destination
GROUP BY ALL
ORDER BY n DESC, cell.train_type, cell.origin, cell.destination;
