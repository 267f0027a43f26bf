"""Where a leg shows more speed or power than the files allow, its optimum may use as much."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..driving.leg import Leg
from ..units import KMH, Floats
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Diesel, Train
from .adjusted_leg import AdjustedLeg, cell_steps
from .driven import Driven
from .speed_cells import rounded_up
from .usual_driving import braking_rate_ms2

# A smaller excess of speed or of effort is the noise of the log. It counts only if the leg cannot be driven without it.
SPEED_NOISE_MS, EFFORT_NOISE = 3 * KMH, 0.1
# An effort counts if it lasted this long, and for this share of the time in traction: one wrong speed in the log can
# look like twice the power.
SUSTAINED_S, SUSTAINED_SHARE = 20.0, 0.05
# The mean effort of a stretch hides its peak. These multiples of the file are tried if the running time needs more.
# Beyond the last, the file describes another train.
STRENGTHS = (1.15, 1.4, 2.0)
SHOWN_SPEED_STEP_MS = 1 * KMH


def effort_shares(leg: Leg, driven: Driven) -> Floats:
    """The mean traction of each stretch, as a share of the train's greatest force or power, whichever is higher."""
    most_j = np.minimum(
        leg.forces.max_force_n * np.maximum(driven.distance_m, 1e-9),
        leg.forces.max_power_w * np.maximum(driven.derating * driven.duration_s, 1e-9),
    )
    return driven.traction_j / most_j


def _sustained_effort(leg: Leg, driven: Driven) -> float:
    """The share of the train's greatest effort that the leg kept up for long enough to be believed; at least 1."""
    shares = effort_shares(leg, driven)
    needed_s = max(SUSTAINED_S, SUSTAINED_SHARE * driven.duration_s[shares > 0].sum())
    if driven.duration_s[shares > 1].sum() < needed_s:
        return 1.0
    order = np.argsort(-shares)
    return float(shares[order[np.searchsorted(driven.duration_s[order].cumsum(), needed_s)]])


def as_shown(leg: AdjustedLeg, driven: Driven) -> Iterator[tuple[AdjustedLeg, list[str]]]:
    """The leg with ever more ability, to try in turn, each with the notes that say how it differs from the files."""
    track, reached_m = leg.track, leg.direction * (driven.end_m - leg.origin_m)
    excess_ms = float((driven.end_ms - track["limit_ms"][np.searchsorted(track["to_m"][:-1], reached_m)]).max())
    excess_ms = max(excess_ms, leg.start_ms - float(track["limit_ms"][0]))
    effort = min(_sustained_effort(leg, driven), STRENGTHS[-1])

    def adjusted(faster: bool, strength: float) -> tuple[AdjustedLeg, list[str]]:
        changed, notes = leg, []
        if faster:
            shown = cell_steps(leg, driven.cells.first, rounded_up(driven.cells.high_ms, SHOWN_SPEED_STEP_MS))
            changed = replace(changed, permitted=(shown,))
            if excess_ms >= SHOWN_SPEED_STEP_MS:
                notes.append(f"It ran up to {excess_ms / KMH:.0f} km/h above a limit, so the optimum may do the same.")
        if strength > 1:
            changed = replace(changed, train=_stronger(leg.train, strength))
            notes.append(f"It showed more power than the train file has, so the optimum has {strength - 1:.0%} more.")
        return changed, notes

    yield adjusted(excess_ms > SPEED_NOISE_MS, effort if effort > 1 + EFFORT_NOISE else 1.0)
    braking_ms2 = braking_rate_ms2(driven.start_ms, driven.end_ms, driven.duration_s)
    for strength in (effort if effort >= 1.01 else 1.0, *(each for each in STRENGTHS if each > effort)):
        changed, notes = adjusted(True, strength)
        braking = changed.train.braking
        if braking_ms2 > braking.max_deceleration_ms2:
            train = replace(changed.train, braking=replace(braking, max_deceleration_ms2=braking_ms2))
            changed = replace(changed, train=train)
            notes.append(f"It braked at {braking_ms2:.2f} m/s², harder than the train file allows; so may the optimum.")
        yield changed, notes


def _stronger(train: Train, factor: float) -> Train:
    """The train with all limits of traction and of the friction brake multiplied. A given work costs it the same."""
    traction, braking, diesel = train.traction, train.braking, train.diesel
    if diesel:
        flow, slope = Powertrain.of(train).fuel_lines[-1]
        top_w = factor * diesel.notch_power_w[-1]
        diesel = Diesel((*diesel.notch_power_w, top_w), (*diesel.notch_fuel_l_per_s, float(flow + slope * top_w)))
    traction = replace(
        traction,
        max_force_n=factor * traction.max_force_n,
        max_power_w=factor * traction.max_power_w,
        max_acceleration_ms2=factor * traction.max_acceleration_ms2,
        effort_curve=tuple((speed, factor * force) for speed, force in traction.effort_curve),
        adhesion=factor * traction.adhesion,
        adhesion_loss_per_ms=factor * traction.adhesion_loss_per_ms,
    )
    braking = replace(
        braking,
        max_force_n=factor * braking.max_force_n,
        max_deceleration_ms2=factor * braking.max_deceleration_ms2,
        friction_max_force_n=factor * braking.friction_max_force_n,
    )
    return replace(train, traction=traction, braking=braking, diesel=diesel)
