-- The faults stage gives the wasted energy or fuel. Its price is the mean that the vehicle paid on those days.
CREATE TEMP TABLE priced_faults AS
WITH paid AS (
    SELECT
        fault.vehicle, fault.train_type, kind, since,
        exact_sum(drawn_cost) / nullif(exact_sum(drawn_kwh), 0) AS per_kwh,
        exact_sum(total.cost) / nullif(exact_sum(total.fuel_l), 0) AS per_litre
    FROM lake_vehicle_faults AS fault
    JOIN runs AS run
        ON (run.vehicle, run.train_type) = (fault.vehicle, fault.train_type)
        AND departure_time >= start_time AND departure_time < end_time
    JOIN phase_totals AS total USING (run_id)
    WHERE total.cost IS NOT NULL
    GROUP BY ALL
)
SELECT *, if(wasted_l IS NULL, wasted_kwh * per_kwh, wasted_l * per_litre) AS wasted_cost
FROM lake_vehicle_faults
LEFT JOIN paid USING (vehicle, train_type, kind, since);

CREATE TEMP VIEW fault_actions AS
SELECT
    'fault' AS kind, vehicle AS subject, finding || ' ' || advice AS advice,
    wasted_kwh AS saving_kwh, wasted_l AS saving_l, wasted_cost AS saving_cost
FROM priced_faults;

CREATE TABLE vehicle_faults AS
SELECT
    vehicle, kind, since, until, wasted_kwh / days AS kwh_per_day, wasted_cost / days AS cost_per_day,
    finding || ' ' || advice AS finding, train_type, days, change_percent, wasted_l / days AS l_per_day
FROM priced_faults
ORDER BY until DESC NULLS FIRST, cost_per_day DESC NULLS LAST, kwh_per_day DESC, vehicle, kind, since, train_type;
