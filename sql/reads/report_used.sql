-- The totals of the load profile. A diesel counts in litres. The cost includes the demand charge.
SELECT
    sum(energy_kwh) FILTER (NOT diesel) AS electricity_kwh, sum(fuel_l) AS fuel_l,
    coalesce(sum(cost) + peaks.demand_cost, sum(cost), peaks.demand_cost) AS cost, peaks.*,
    sum(if(source = 'meter', turnover(energy_kwh, fuel_l), 0)) / nullif(sum(turnover(energy_kwh, fuel_l)), 0) AS metered_share
FROM (SELECT max(peak_kw) AS peak_kw, sum(demand_cost) AS demand_cost FROM monthly_peaks) AS peaks
LEFT JOIN consumption ON true
GROUP BY peaks.peak_kw, peaks.demand_cost;
