-- The actions by money. A fault comes with its days, which select its runs.
SELECT action.*, fault.kind AS fault, since, until, until - 1 AS last_day, count(*) OVER () AS total
FROM actions AS action
LEFT JOIN vehicle_faults AS fault ON action.kind = 'fault' AND vehicle = subject AND finding = advice
ORDER BY saving_cost DESC NULLS LAST, saving_kwh DESC NULLS LAST, action.kind, subject, advice
LIMIT $most;
