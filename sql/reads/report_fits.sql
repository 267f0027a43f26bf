-- For each train type, its active calibration or else its last attempt, with its curve and its parameters.
SELECT
    fit.*,
    (SELECT list(curve ORDER BY speed_kmh) FROM calibration_curves AS curve WHERE curve.calibration_id = fit.calibration_id)
        AS curve,
    (SELECT list(term) FROM calibration_parameters AS term WHERE term.calibration_id = fit.calibration_id)
        AS parameters
FROM calibrations AS fit
QUALIFY row_number() OVER (PARTITION BY train_type ORDER BY active DESC, calibration_id DESC) = 1
ORDER BY train_type;
