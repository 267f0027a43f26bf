-- A project's attainable saving and its upper bound, for the demo.
SELECT sum(attainable_kwh), 100 * sum(attainable_kwh) / sum(assessed_kwh), 100 * sum(saving_kwh) / sum(assessed_kwh)
FROM savings;
