"""The answer of `what-if` as text, and as a chart."""

from dataclasses import astuple
from pathlib import Path

from ....models.plurals import counted
from ....models.replay.difference import QUANTITIES
from ....models.replay.punctuality import PunctualityChange
from ....models.replay.totals import PERCENTS, ServiceChange
from ....models.units import HOUR, MINUTE
from ..plots.what_if import plot_what_if
from ..text.output import amount, print_table
from .what_if import SectionChange, WhatIf

LEGS_SHOWN = 5


def _section_name(section: SectionChange) -> str:
    return "at stops, and elsewhere" if section.origin is None else f"{section.origin} – {section.destination}"


def _consumption(answer: WhatIf) -> tuple[str, str]:
    """The quantity that says most, and its unit: fuel if the trains burn it before and after."""
    return ("fuel_l", "l") if answer.before.fuel_l and answer.after.fuel_l else ("energy_kwh", "kWh")


def draw_what_if(answer: WhatIf, path: Path) -> None:
    quantity, unit = _consumption(answer)
    changes = ((_section_name(each), each.change) for each in answer.sections)
    plot_what_if([(name, getattr(x, quantity) or 0.0, x.running_time_s / MINUTE) for name, x in changes], unit, path)


def show_what_if(answer: WhatIf) -> None:
    print(
        f"{counted(answer.legs, 'leg')} and {answer.distance_km:,.0f} km were driven again: "
        f"{answer.covered_percent:.1f}% of the chosen runs' distance.\n"
    )
    cost = f"Cost ({answer.currency})" if answer.currency else "Cost"
    labels = "Energy (kWh)", "Fuel (l)", cost, "CO₂ (kg)", "Running time (h)"
    rows = (
        _total_row(answer, label, quantity, percent)
        for label, quantity, percent in zip(labels, QUANTITIES, PERCENTS, strict=True)
        if getattr(answer.change, quantity) is not None
    )
    print_table(["", "Logged", "With the change", "Change", "%", "From", "To"], rows)
    print(
        "\nFrom and To are the 95% interval that the calibration leaves. The method was checked on simulations only.\n"
    )
    quantity, unit = _consumption(answer)
    percent = PERCENTS[QUANTITIES.index(quantity)]
    print_table(
        ["Section", f"Logged ({unit})", f"Change ({unit})", "%", "Running time"],
        (
            [
                _section_name(each),
                *(amount(getattr(side, quantity)) for side in (each.before, each.change)),
                *map(_percent, (getattr(each, percent), each.running_time_percent)),
            ]
            for each in answer.sections
        ),
    )
    if answer.punctuality:
        _show_punctuality(answer.punctuality)
    _show_left_out(answer)


def _total_row(answer: ServiceChange, label: str, quantity: str, percent: str) -> list[str]:
    size = HOUR if quantity == "running_time_s" else 1.0
    amounts = (amount(getattr(side, quantity) / size) for side in (answer.before, answer.after, answer.change))
    return [label, *amounts, *map(_percent, (getattr(answer, percent), *answer.intervals.get(percent, (None, None))))]


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{value:+z.1f}%"


def _show_punctuality(change: PunctualityChange) -> None:
    print(f"\nAgainst today's timetable, over {counted(change.arrivals, 'arrival')}:\n")
    rows = {"Logged": astuple(change.before), "With the change": astuple(change.after)}
    print_table(
        ["", "Median delay (s)", "Within 1 min", "3 min", "5 min"],
        ([name, f"{median:z.0f}", *(f"{x:.1f}%" for x in within)] for name, (median, *within) in rows.items()),
    )


def _show_left_out(answer: WhatIf) -> None:
    if answer.doubtful_legs or answer.unmatched_legs:
        print(
            f"\nLeft out: {counted(answer.doubtful_legs, 'doubtful leg')}, and {answer.unmatched_legs:,} whose replay "
            "without the change misses the logged time."
        )
    if answer.undrivable:
        print(
            f"\nThe changed train cannot drive {counted(len(answer.undrivable), 'leg')}. They are in no figure above."
        )
        for leg in answer.undrivable[:LEGS_SHOWN]:
            print(f"  {leg.run_id}, leg {leg.leg}: {leg.reason}")
        if len(answer.undrivable) > LEGS_SHOWN:
            print("  --json lists them all.")
