"""The tables of a learned line, each with a summary, or with the reason why the logs cannot support it."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import polars as pl

from ...models.plurals import counted
from ...models.track.line import Line
from ...models.track.polyline import Polyline
from ...models.units import KM, PERMILLE, Floats
from ..arrays.spans import bounds_of, changes
from . import gradients, limits
from .learned_line import UNBOUNDED_M, LearnedLine, LearnedTable
from .station_names import StationList, nearest_names, with_defaults
from .survey import Survey
from .track import LearnedTrack

UNSEEN_SIGMA_PERMILLE = 10.0  # of track that the line's other tables cover and no run does
NOTED_GAP_M = 500.0  # a shorter stretch without evidence is bridged well by its neighbours
GAPS_NOTED = 5
NEAR_STATION_M = 200.0
REGULAR_SHARE = 0.5  # a place where fewer trains stop, and that the list of stations lacks, is a signal or a loop
ZERO_M = 50.0
ONE_ROUTE_MISFIT = 2 * PERMILLE  # runs over the same gradients fit better than this
ODOMETER = (
    "Every run starts at position 0. If that is an odometer and not chainage, the tables are right only if all runs "
    "start at one place and go one way. If the logs have latitude and longitude, read those in place of the position."
)
GRADIENTS_NEED = (
    f"It needs {gradients.FEWEST_RUNS} or more runs with heights (elevation_m), logged coasting (state or notch), "
    "a meter in the log's rows, or logged effort. All but heights also need a train file."
)


def geometry_table(track: LearnedTrack) -> LearnedTable:
    geometry = track.path.as_geometry()
    rows = pl.DataFrame(
        {
            "latitude": geometry.latitude.round(7),
            "longitude": geometry.longitude.round(7),
            "position_m": geometry.position_m,
        }
    )
    facts = {"runs": track.runs, "length_km": round(track.path.length_m / KM, 3)}
    summary = f"{track.path.length_m / KM:.1f} km from {counted(track.runs, 'run')}"
    if track.halves_differ_m is not None:
        facts["halves_differ_m"] = round(track.halves_differ_m, 1)
        summary += f"; two halves of them differ by {track.halves_differ_m:.1f} m"
    return LearnedTable(rows, summary, facts)


def curves_table(curves: pl.DataFrame) -> LearnedTable:
    tightest = f", the tightest of {curves['radius_m'].min():.0f} m radius" if len(curves) else ""
    return LearnedTable(curves, counted(len(curves), "curve") + tightest, {"curves": len(curves)})


def add_surveyed_tables(
    learned: LearnedLine,
    survey: Survey,
    line: Line,
    kept: Line,
    wanted: Collection[str],
    places: StationList | None,
    prefix: str,
) -> None:
    """`line` is the one that was surveyed, and `kept` has the user's tables alone."""
    edges = survey.speeds.edges_m
    # Every table covers the whole line: beyond its ends, the last gradient would be taken to continue.
    bounded = [end for each in (line, kept) if each.end_m < UNBOUNDED_M for end in (each.start_m, each.end_m)]
    extent = min([edges[0], *bounded]), max([edges[-1], *bounded])
    learned.runs, learned.length_m = len(survey.located.runs), extent[1] - extent[0]
    learned.other_routes += survey.located.elsewhere
    # Fixes that jump are false, and no table of breaks would help.
    if not line.geometry and (jumped := survey.located.jumped):
        learned.notes.append(
            f"The chainage jumps in {counted(len(jumped), 'run')}, such as {jumped[0]}, so only the longest part "
            "without a jump is used. List the jumps in breaks.csv, or give each railway line its own runs."
        )
    if not line.geometry and _may_be_odometer(survey):
        learned.notes.append(ODOMETER)
        if survey.gradients.misfit > ONE_ROUTE_MISFIT if survey.gradients else survey.disagreeing:
            learned.missing |= dict.fromkeys(set(wanted) - learned.missing.keys(), "The runs are not on one route.")
            return
    if "gradients" in wanted:
        _add_gradients(learned, survey, extent)
    if "stations" in wanted:
        _add_stations(learned, survey, line, extent, places, prefix)
    if "limits" in wanted:
        _add_limits(learned, survey, extent)


def _may_be_odometer(survey: Survey) -> bool:
    runs = survey.located.runs
    return (
        len(runs) > 1
        and runs.select(((pl.col("start_position_m").abs() < ZERO_M) & (pl.col("direction") == 1)).all()).item()
    )


def _add_gradients(learned: LearnedLine, survey: Survey, extent: tuple[float, float]) -> None:
    found = survey.gradients
    learned.notes += [
        f"The {source} does not agree with the motion in many runs, and is not used. "
        "Check the units and the train's mass, and that all runs are on one route."
        for source in dict.fromkeys(survey.disagreeing)
    ]
    if found is None or found.total_runs < gradients.FEWEST_RUNS:
        learned.missing["gradients"] = GRADIENTS_NEED
        return
    sources = ", ".join(f"{source} in {counted(runs, 'run')}" for source, runs in found.runs.items())
    if np.abs(found.gradients).max() > gradients.STEEPEST:
        learned.missing["gradients"] = f"The evidence ({sources}) gives slopes that no railway has. Check the units."
        return
    if not found.supported:
        learned.missing["gradients"] = (
            f"The evidence ({sources}) measures {found.measured_share:.0%} of the distance, and "
            f"{gradients.MEASURED_SHARE:.0%} is needed. Add runs, or log heights, a meter or the effort."
        )
        return
    edges, rows = found.edges_m, found.table
    outside = [(low, high) for low, high in ((extent[0], edges[0]), (edges[-1], extent[1])) if high > low]
    unseen = pl.DataFrame([(*ends, 0.0, UNSEEN_SIGMA_PERMILLE) for ends in outside], schema=rows.schema, orient="row")
    sigma, differ = float(np.median(found.sigmas)) / PERMILLE, found.halves_differ / PERMILLE
    learned.tables["gradients"] = LearnedTable(
        pl.concat([rows, unseen]).sort("from_m"),
        f"from {sources}; σ {sigma:.1f}‰ per row; two halves of the runs differ by {differ:.1f}‰ over 1 km",
        {
            "runs": found.total_runs,
            "sources": list(found.runs),
            "measured_percent": round(100 * found.measured_share, 1),
            "median_sigma_permille": round(sigma, 2),
            "halves_differ_permille": round(differ, 2),
            "height_lag_s": found.height_lag_s,
        },
    )
    _note_gaps(learned, found, outside)
    if found.doubtful.any():
        cell = np.abs(found.gradients).argmax()
        learned.notes.append(
            f"The heights give {found.gradients[cell] / PERMILLE:.0f}‰ near km {edges[cell] / KM:.1f}, far more than "
            "elsewhere. Check it: a receiver may follow the ground above a cutting. Its σ allows for that."
        )
    _add_resistances(learned, survey, found)


def _note_gaps(learned: LearnedLine, found: gradients.LearnedGradients, outside: list[tuple[float, float]]) -> None:
    bounds = bounds_of(changes(found.measured))
    inside = [found.edges_m[[first, stop]] for first, stop in pairwise(bounds) if not found.measured[first]]
    gaps = sorted((float(low), float(high)) for low, high in (*inside, *outside) if high - low > NOTED_GAP_M)
    if gaps:
        shown = ", ".join(f"{low / KM:.1f}–{high / KM:.1f}" for low, high in gaps[:GAPS_NOTED])
        more = f" and in {counted(len(gaps) - GAPS_NOTED, 'other place')}" * (len(gaps) > GAPS_NOTED)
        learned.notes.append(f"The runs say little of the gradients at km {shown}{more}. See sigma_permille there.")


def _add_resistances(learned: LearnedLine, survey: Survey, found: gradients.LearnedGradients) -> None:
    for name, each in found.resistances.items():
        learned.resistances[name] = {"sigma_n_per_kn": round(each.sigma_n_per_kn, 3), "separated": each.separated}
    if mixed := {name: each.sigma_n_per_kn for name, each in found.resistances.items() if not each.separated}:
        learned.notes.append(
            f"The runs cannot separate the resistance of {', '.join(mixed)} from the gradients. That needs runs of "
            "one train type in both directions, or logged heights. The train files' resistance decides the tilt of "
            f"the whole line, which may be wrong by {max(mixed.values()):.1f}‰ (one σ)."
        )
    for name, motion in survey.motion_resistances.items():
        if motion.resistance is None:
            learned.notes.append(
                f"The resistance of {name} stays as in its train file. "
                f"The motion alone cannot measure it: {motion.reason}."
            )
            continue
        learned.resistances[name] = {
            "source": "motion",
            "terms_kn": [float(f"{term:.4g}") for term in motion.resistance.in_kn],
            "half_width_percent": round(100 * motion.half_width, 1),
            "speed_kmh": round(motion.speed_kmh, 1),
            "runs": motion.runs,
        }
        learned.notes.append(
            f"The motion alone measures the resistance of {name} within {motion.half_width:.0%}, "
            "and held-out runs support it."
        )


def _add_stations(
    learned: LearnedLine,
    survey: Survey,
    line: Line,
    extent: tuple[float, float],
    places: StationList | None,
    prefix: str,
) -> None:
    position = pl.col("position_m")
    found = survey.stations.filter(position.is_between(extent[0] - NEAR_STATION_M, extent[1] + NEAR_STATION_M))
    found = found.with_columns(position.clip(*extent))
    names: list[str | None] = [None] * len(found)
    if places:
        coordinates = _coordinates(found["position_m"].to_numpy(), survey, line)
        names = nearest_names(coordinates, places, regular=found["share"].to_numpy() >= REGULAR_SHARE)
        learned.named_places = {
            name: {"latitude": round(latitude, 5), "longitude": round(longitude, 5)}
            for name, (latitude, longitude) in zip(names, coordinates.tolist(), strict=True)
            if name
        }
    found = found.with_columns(name=pl.Series(names, dtype=pl.String))
    if places:
        found = _listed_or_regular(learned, found)
    if len(found) < (1 if survey.has_junction else 2):  # a branch may have only its terminus
        learned.missing["stations"] = "It needs two or more places where several runs stop, start or end."
        return
    rows = found.select(
        pl.Series("name", with_defaults(found["name"].to_list(), found["position_m"].to_numpy(), prefix)), position
    )
    both = int(found["in_both_halves"].sum())
    learned.tables["stations"] = LearnedTable(
        rows,
        f"{counted(len(rows), 'station')}; each half of the runs finds {both} of them",
        {"runs": learned.runs, "stations": len(rows), "found_in_both_halves": both},
    )


def _listed_or_regular(learned: LearnedLine, found: pl.DataFrame) -> pl.DataFrame:
    if found["name"].null_count() == len(found):
        learned.notes.append(
            "No station got a name: no listed place is near a stop. Naming needs latitude and longitude in the logs, "
            "or a geometry."
        )
        return found
    other = pl.col("name").is_null() & (pl.col("share") < REGULAR_SHARE)
    for position, share in found.filter(other).select("position_m", "share").rows():
        learned.notes.append(
            f"{share:.0%} of the runs stop at km {position / KM:.1f}, where no station is listed. It is left out."
        )
    return found.filter(~other)


def _coordinates(position_m: Floats, survey: Survey, line: Line) -> Floats:
    """Rows of latitude and longitude: from the track, or else from the fixes of logs with chainage."""
    if line.geometry:
        places = Polyline(Polyline.of(line.geometry).at(position_m), position_m).as_geometry()
        return np.column_stack((places.latitude, places.longitude))
    slow = survey.located.samples.filter(pl.col("speed_kmh") < limits.SLOWEST_KMH)
    near = [slow.filter((pl.col("position_m") - place).abs() < NEAR_STATION_M) for place in position_m]
    return np.array(
        [each.select(pl.median("latitude", "longitude")).row(0) for each in near], dtype=np.float64
    ).reshape(-1, 2)


def _add_limits(learned: LearnedLine, survey: Survey, extent: tuple[float, float]) -> None:
    found = survey.limits
    if found is None:
        learned.missing["limits"] = f"It needs {limits.FEWEST_RUNS} or more runs over most of the line."
        return
    edges = np.concatenate(([extent[0]], survey.speeds.edges_m[1:-1], [extent[1]]))
    rows, speeds = limits.limits_table(edges, found.limits_kmh), found.limits_kmh
    facts: dict[str, float] = {"runs": learned.runs}
    summary = f"{speeds.min():.0f}–{speeds.max():.0f} km/h, as the fleet runs and not the legal limits"
    if found.halves_agree is not None:
        facts["halves_agree_percent"] = round(100 * found.halves_agree, 1)
        summary += f"; two halves of the runs agree on {found.halves_agree:.0%} of the line"
    learned.tables["limits"] = LearnedTable(rows, summary, facts)
