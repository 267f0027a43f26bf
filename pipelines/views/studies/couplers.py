"""The forces in a train's couplers along a run, compared with their limits."""

import logging
from dataclasses import replace
from math import inf, isfinite
from pathlib import Path

from ....models.driving.leg import Leg
from ....models.driving.locations import posts_at
from ....models.driving.profile import Profile
from ....models.methods import run_flat_out, run_leg
from ....models.studies.couplers import Extremes, InTrainForces, consist, draft_gear, in_train_forces
from ....models.units import KM, KN
from ...csv_output import write_csv
from ...progress import progress
from ..text.output import print_json, print_table
from .results import Record, figure, heading
from .trip import Trip

log = logging.getLogger(__name__)


def forces_along(leg: Leg, time_s: float | None, strategy: str, seed: int, max_jerk_ms3: float | None) -> InTrainForces:
    """The forces on the best run for the deadline, or a journey's own; with neither, flat out.

    The best run keeps the couplers' limits. The flat-out run ignores them, to show what full force would do.
    """
    timed = time_s is not None or strategy != "exact" or any(isfinite(point.latest_s) for point in leg.points[-1:])
    with progress("Driving the train"):
        if timed:
            run = run_leg(leg, time_s, strategy, seed, max_jerk_ms3)
        else:
            run = run_flat_out(replace(leg, coupler_share=inf), max_jerk_ms3)
        forces = in_train_forces(run)
    if leg.train.couplers.stiffness_n_per_m is None or leg.train.couplers.damping_ns_per_m is None:
        stiffness, damping = draft_gear(leg.train)
        log.info(
            "Using couplers of %.0f kN/m and %.1f kN·s/m. The defaults are Kim's, for commuter cars, and damp so "
            "little that a long train's oscillations add up: give your own under [couplers] in the train file.",
            stiffness / KN,
            damping / KN,
        )
    return forces


def _record(forces: InTrainForces, extremes: Extremes, limit_n: float) -> Record:
    leg, peak = forces.profile.leg, forces.peak(extremes)
    return {
        "force_kn": peak.force_n / KN,
        "coupler": peak.coupler,
        "distance_m": peak.distance_m,
        "position_m": None if peak.distance_m is None else float(posts_at(leg.line, leg.position_at(peak.distance_m))),
        "time_s": peak.time_s,
        "limit_kn": limit_n / KN if isfinite(limit_n) else None,
        "over_limit": peak.force_n > limit_n,
    }


def _write_envelope(forces: InTrainForces, path: Path) -> None:
    """The run's own table, with the greatest force of each kind from a row to the next."""
    import polars as pl

    columns = []
    for name, extremes in (("draft", forces.draft), ("buff", forces.buff)):
        coupler = pl.Series(f"{name}_coupler", extremes.coupler).replace(0, None)
        columns += [pl.Series(f"{name}_kn", extremes.force_n / KN), coupler]
    write_csv(
        Profile.of(forces.profile).table.with_columns(column.extend_constant(None, 1) for column in columns), path
    )


def deliver_forces(trip: Trip, forces: InTrainForces, as_json: bool, out: Path | None, plot: Path | None) -> None:
    leg, limits, vehicles = trip.leg, trip.leg.train.couplers, consist(trip.leg.train)
    peaks = {
        "draft": _record(forces, forces.draft, limits.max_draft_n),
        "buff": _record(forces, forces.buff, limits.max_buff_n),
        "steady_draft": _record(forces, forces.steady_draft, limits.max_draft_n),
        "steady_buff": _record(forces, forces.steady_buff, limits.max_buff_n),
    }
    for name in ("draft", "buff"):
        if (peak := peaks[name])["over_limit"]:
            log.warning(
                "The %s force reaches %.0f kN in coupler %d, with the head at %s: above the limit of %.0f kN.",
                *(name, peak["force_kn"], peak["coupler"], leg.describe(peak["distance_m"]), peak["limit_kn"]),
            )
    if plot is not None:
        from ..plots.studies import plot_forces

        plot_forces(forces, heading(leg), plot)
    if out is not None:
        _write_envelope(forces, out)
    if as_json:
        greatest = {f"max_{name}_kn": peaks[name]["force_kn"] for name in ("draft", "buff")}
        print_json(greatest | peaks | {"couplers": len(vehicles) - 1} | trip.as_json(forces.profile))
        return
    print(f"{heading(leg)}, in {forces.profile.running_time_s:,.1f} s, {len(vehicles):,} vehicles\n")
    rows = [
        [
            name.replace("_", " "),
            figure(peak["force_kn"], ",.1f"),
            figure(peak["limit_kn"], ",.0f"),
            peak["coupler"],
            peak["coupler"] and vehicles[peak["coupler"] - 1].name,
            figure(peak["position_m"] and peak["position_m"] / KM, ".3f"),
            figure(peak["time_s"], ",.1f"),
        ]
        for name, peak in peaks.items()
    ]
    print_table(["Greatest", "kN", "Limit kN", "Coupler", "Behind", "Head at km", "Time s"], rows)
