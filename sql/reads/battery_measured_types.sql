-- The train types whose auxiliary load a meter has shown.
SELECT train.train_type
FROM trains AS train
JOIN calibration_parameters USING (calibration_id)
WHERE parameter = 'auxiliary_kw' AND measured;
