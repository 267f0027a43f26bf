-- One gap in a long run makes its total doubtful, but its other stretches are still sound.
CREATE VIEW sound_stretches AS
SELECT stretch.*
FROM phases AS stretch
JOIN runs AS run USING (run_id)
WHERE stretch.energy_kwh IS NOT NULL AND NOT (run.doubtful AND stretch.doubtful);
