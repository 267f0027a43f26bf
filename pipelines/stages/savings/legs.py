"""Driven legs: cut into sound parts and compared with their optima."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....models.errors import DrawbarError, InfeasibleError
from ....models.savings.adjusted_leg import AdjustedLeg
from ....models.savings.comparison import Comparison, compare, least_fuel_l, leg_of
from ....models.savings.driven import SHORTEST_PART_M, Driven, sound_parts
from ....models.savings.losses import shares
from ....models.savings.practical_limits import PracticalLimits, is_unusual_stop, practical_limits
from ....models.savings.usual_driving import UsualDriving
from ....models.track.line import Line
from ....models.units import KM, KMH, KWH
from ....models.vehicle.powertrain import Powertrain, at_temperature
from ....models.vehicle.train import Train
from ....transforms.flags import DOUBTFUL
from ...digest import digest
from .driven_legs import DrivenLeg
from .instructions import post_at
from .reference_runs import LOCAL_FLAGS, UNPLACED_FLAGS

CAUSE_COLUMNS = ("braking_share", "uneven_share", "speed_share")
NAMED_HOLD_UPS = 3
_FIGURE = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True)
class PreparedLeg:
    """All that the optimizer needs for a leg. Without `parts`, `reason` says why it cannot be assessed."""

    row: dict[str, Any]
    whole: Driven
    parts: list[tuple[AdjustedLeg, Driven, PracticalLimits]] = field(default_factory=list)
    reason: str | None = None
    held_up: bool | None = None
    train: Train | None = None
    line: Line | None = None

    def fingerprint(self) -> str:
        """With the same line, train and logs, an equal fingerprint means an equal result."""
        prices = [self.row[key] for key in ("energy_kwh", "temperature_c")]
        return digest([self.reason, self.held_up, prices, [limits.fingerprint() for _, _, limits in self.parts]])


def prepare(leg: DrivenLeg, lines: Mapping[str, Line], trains: Mapping[str, Train], usual: UsualDriving) -> PreparedLeg:
    row, whole = leg.row, Driven(*leg.stretches)
    try:
        parts = _parts(row, whole, row["path"] in lines and row["train_type"] in trains)
        line, train = lines[row["path"]], at_temperature(trains[row["train_type"]], row["temperature_c"])
        laid = [(leg_of(line, train, part), part) for part in parts]
        limited = [(each, part, practical_limits(each, part, usual)) for each, part in laid]
    except DrawbarError as error:
        return PreparedLeg(row, whole, reason=str(error))
    held_up = any(limits.hold_ups for _, _, limits in limited) or _stopped_unusually(row, whole, line, usual)
    return PreparedLeg(row, whole, limited, held_up=held_up, train=train, line=line)


def _parts(row: dict[str, Any], whole: Driven, has_files: bool) -> list[Driven]:
    flags = set(row["flags"].split(","))
    doubtful = f"The figures are doubtful ({', '.join(sorted(flags & DOUBTFUL)) or 'no energy'})."
    spoiled = row["doubtful"] and flags & (DOUBTFUL - LOCAL_FLAGS)
    if spoiled or row["energy_kwh"] is None or not has_files:
        raise InfeasibleError(doubtful)
    if flags & UNPLACED_FLAGS:
        raise InfeasibleError("The log has no positions on the line, so the limits that applied are not known.")
    if row["doubtful"]:
        fault = doubtful
    elif not whole.has_one_mass:
        fault = "The logged mass changes between its stops."
    elif not whole.matches_chainage:
        fault = (
            f"It ran {whole.length_m:,.0f} m, but its ends are {abs(whole.end_m[-1] - whole.start_m[0]):,.0f} m apart."
        )
    else:
        return [whole]
    if not (parts := sound_parts(whole)):
        raise InfeasibleError(f"{fault} No sound part of it is {SHORTEST_PART_M / KM:g} km long.")
    return parts


def _stopped_unusually(row: dict[str, Any], whole: Driven, line: Line, usual: UsualDriving) -> bool:
    """Whether the leg ends away from a station, where most runs do not stop or too few have passed to tell."""
    if row["ends_run"] or row["destination"] is not None:
        return False
    unusual = is_unusual_stop(whole.direction, row["end_position_m"], usual)
    return bool(line.stations) if unusual is None else unusual


@dataclass(frozen=True)
class Assessment:
    """A leg with the comparison of each of its parts. Without any, `reason` says why."""

    leg: PreparedLeg
    comparisons: list[Comparison]
    reason: str | None

    def note(self) -> str | None:
        notes = [note for each in self.comparisons for note in each.notes]
        if self.comparisons and self.comparisons[0].driven is not self.leg.whole:
            notes.insert(0, "Only its sound part was compared.")
        if not all(each.limits.from_fleet for each in self.comparisons):
            notes.append("Too few other runs passed here, so its own speeds count as the usual ones.")
        # Of the notes of several parts that differ only in their figure, the one with the largest is given.
        worst: dict[str, str] = {}
        for note in notes:
            words = _FIGURE.sub("", note)
            worst[words] = max(worst.get(words, note), note, key=lambda text: list(map(float, _FIGURE.findall(text))))
        return " ".join(worst.values()) or None

    def hold_ups(self) -> str | None:
        places = [
            f"to {speed_ms / KMH:.0f} km/h at km {post_at(part.leg.line, position_m).km:z.1f}"
            for part in self.comparisons
            for position_m, speed_ms in part.limits.hold_ups
        ]
        more = f", and {len(places) - NAMED_HOLD_UPS} more" if len(places) > NAMED_HOLD_UPS else ""
        return f"Held up {', '.join(places[:NAMED_HOLD_UPS])}{more}." if places else None

    def figures(self) -> dict[str, Any]:
        """By the names of the table `savings`."""
        row, train, parts = self.leg.row, self.leg.train, self.comparisons
        known = {"energy_kwh": row["energy_kwh"], "fuel_l": row["fuel_l"], "held_up": self.leg.held_up}
        if not parts or train is None:
            return known | {"reason": self.reason}
        powertrain = Powertrain.of(train)
        figures = known | {
            "note": self.note(),
            "assessed_km": row["distance_km"] * sum(each.driven.length_m for each in parts) / self.leg.whole.length_m,
            "assessed_kwh": sum(float(each.driven.energy_j.sum()) for each in parts) / KWH,
            "optimal_kwh": row["energy_kwh"] - sum(each.optimum.saved_j for each in parts) / KWH,
            "practical_kwh": row["energy_kwh"] - sum(each.practical.saved_j for each in parts) / KWH,
        }
        # Net energy can be near zero on a descent, so the excess is a share of what traction drew.
        drawn = sum(powertrain.traction_input_j(float(each.driven.traction_j.sum())) for each in parts)
        if train.diesel:
            fuel_l = least_fuel_l(powertrain, self.leg.whole)
            drawn = sum(least_fuel_l(powertrain, each.driven) for each in parts)
            figures |= {
                "fuel_l": fuel_l,
                "assessed_l": drawn,
                "optimal_l": fuel_l - sum(each.optimum.saved_l for each in parts),
                "practical_l": fuel_l - sum(each.practical.saved_l for each in parts),
            }
        figures["excess_share"] = sum(each.practical.saved for each in parts) / drawn if drawn > 0 else 0.0
        for prefix, causes in (
            ("", np.sum([each.by_cause(each.optimum) for each in parts], axis=0)),
            ("practical_", np.sum([each.by_cause(each.practical) for each in parts], axis=0)),
        ):
            figures |= {
                prefix + name: share for name, share in zip(CAUSE_COLUMNS, shares(causes).tolist(), strict=True)
            }
        return figures


def assess(leg: PreparedLeg) -> Assessment:
    comparisons, reason = [], leg.reason
    for part in leg.parts:
        try:
            comparisons.append(compare(*part))
        except DrawbarError as error:
            reason = str(error)
    return Assessment(leg, comparisons, None if comparisons else reason)
