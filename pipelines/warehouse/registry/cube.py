"""The Gaussian cubes, and the views that compare a run with others."""

from ..relation import Column, Relation
from ..shared_columns import shared

_PLACE = "A station, or the line and the nearest km where none is near."
_CELL = {
    "origin": Column(f"{_PLACE} NULL means all."),
    "destination": Column("As origin. NULL means all."),
    "departure_period": Column("The period of the day of the departure. NULL means all."),
    "arrival_period": Column("The period of the day of the arrival. NULL means all."),
    "train_type": Column("The train type. NULL means all."),
    "stops": Column("Stops between origin and destination. NULL means all.", "count"),
    "speed_band": Column("The band of the running speed, with its lower edge. NULL means all.", "km/h"),
    **shared("n", "n_left_out"),
    "mean_kwh": Column("μ, the mean of energy_kwh.", "kWh"),
    "sigma_kwh": Column("σ, its sample standard deviation; NULL where n is 1.", "kWh"),
    "low_kwh": Column("μ − 3σ.", "kWh"),
    "high_kwh": Column("μ + 3σ.", "kWh"),
    "mean_low_kwh": Column("The lower end of the 95% interval of the mean, by Student's t.", "kWh"),
    "mean_high_kwh": Column("The upper end of that interval.", "kWh"),
    "r2": Column("R² of the Gaussian against the histogram, 0 to 1; NULL where n is under 20 or σ is 0.", "ratio"),
    "mean_fuel_l": Column("Mean fuel; NULL unless all are diesels.", "l"),
    "mean_running_time_s": Column("Mean time in motion.", "s"),
    "mean_mass_t": Column("Mean mass.", "t"),
}
_EXPECTED = (
    "expected_energy(origin, destination, train_type, stops, speed_band, departure_period, arrival_period, min_n): "
    "the finest cell of cube with min_n (5) runs or more. `used` names it, `dropped` lists the dimensions that were "
    "left out, and `thin` says that even the coarsest cell has fewer runs."
)

RELATIONS = (
    Relation("t_95", "macro", "t_95(dof): Student's t for a two-sided 95% interval."),
    Relation(
        "period_of", "macro", "period_of(moment): its period of the day, as the cubes name it.", after=("periods",)
    ),
    Relation("speed_band_of", "macro", "speed_band_of(kmh): its band, as the cubes name it."),
    Relation("place_of", "macro", "place_of(station, line, position_m): an end of a run, as the cubes name it."),
    Relation(
        "mass_class",
        "macro",
        "mass_class(mass_t, usual_mass_t): 0 from 0.82 to 1.22 times the usual mass, and 1 more for each factor 1.5.",
    ),
    Relation("gaussian_cube", "step", after=("place_of", "positive")),
    Relation(
        "cube",
        "table",
        "One row per cell of any subset of seven dimensions, over runs.energy_kwh.",
        _CELL,
        after=("gaussian_cube", "runs"),
    ),
    Relation("section_cube", "table", "As cube, over sections.energy_kwh.", _CELL, after=("gaussian_cube", "sections")),
    Relation(
        "nearest_cell",
        "macro",
        "nearest_cell(cube_name, wanted, min_n): the search behind expected_energy and expected_section_energy.",
        after=("cube", "section_cube"),
    ),
    Relation("expected_energy", "macro", _EXPECTED, after=("nearest_cell",)),
    Relation(
        "expected_section_energy",
        "macro",
        "expected_section_energy(…): as expected_energy, from section_cube.",
        after=("nearest_cell",),
    ),
    Relation(
        "peer_runs",
        "view",
        "One row per run that is not doubtful, with the group of runs that it may be compared with.",
        {
            **shared(
                "run_id", "line", "train_type", "stops", "mass_t", "running_speed_kmh", "headway_min", "energy_kwh"
            ),
            "origin": Column(_PLACE),
            "destination": Column("As origin."),
            "peer_group": Column(
                "Runs share it if they share line, type, origin, destination and mass class. New runs can change it."
            ),
        },
        after=("runs", "mass_class"),
    ),
    Relation(
        "run_scores",
        "view",
        "One row per run, with its score against its peers. A score needs 5 peers.",
        {
            **shared("run_id", "train_type", "origin", "destination", "departure_time", "stops", "mass_t"),
            **shared("running_speed_kmh", "energy_kwh"),
            "expected_kwh": Column("What its peers would have used with its stops and its mass.", "kWh"),
            "excess_kwh": Column("The energy minus the expected energy.", "kWh"),
            "excess_percent": Column("The excess as a share of the expected energy.", "%"),
            "sigma_kwh": Column("The standard error of that prediction for one run; at least 1% of it.", "kWh"),
            "z_score": Column("The excess divided by sigma_kwh.", "σ"),
            "outlier": Column("The score is beyond z_limit, in either direction."),
            "z_limit": Column("3, or Student's two-sided 99% limit where few peers make that wider.", "σ"),
            "peers": Column("Other runs of its peer group.", "count"),
            "basis": Column("What the expected energy allows for, or why there is no score."),
        },
        after=("peer_runs",),
    ),
    Relation(
        "energy_effect",
        "macro",
        "energy_effect('stops' or 'speed'): kWh for one more stop or km/h in each peer group, with its 95% interval.",
        after=("peer_runs",),
    ),
)
