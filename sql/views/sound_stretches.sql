-- One outage in a long run spoils its total, but not what it shows of the other kilometres.
CREATE VIEW sound_stretches AS
SELECT stretch.*
FROM phases AS stretch
JOIN runs AS run USING (run_id)
WHERE stretch.energy_kwh IS NOT NULL AND NOT (run.doubtful AND stretch.doubtful);
