"""The answer of `retime` as text, and as a chart."""

from pathlib import Path

from ....models.plurals import counted
from ..plots.margins import plot_margins
from ..text.output import amount, print_table
from .retime import Retiming, TripGroup, saved_percent

GROUPS_SHOWN = 4


def _title(group: TripGroup) -> str:
    trips = group.trip_ids[0] + f" and {counted(len(group.trip_ids) - 1, 'other')}" * (len(group.trip_ids) > 1)
    return f"{group.legs[0].origin} – {group.legs[-1].destination} ({trips})"


def draw_retiming(answer: Retiming, path: Path) -> None:
    margins = [
        (
            _title(group),
            [
                (f"to {leg.destination}", leg.before_s - leg.least_s, leg.after_s - leg.least_s)
                for leg in group.legs
                if leg.least_s is not None
            ],
        )
        for group in answer.groups[:GROUPS_SHOWN]
    ]
    plot_margins(margins, path)


def show_retiming(answer: Retiming) -> None:
    changed_trips = f"{answer.changed_trips:,} of {counted(answer.trips, 'trip')}"
    print(f"Wrote {answer.out}: {answer.feed} with new times for {changed_trips}.")
    if answer.unlogged_trips:
        print(
            f"The logs show no leg of {counted(answer.unlogged_trips, 'trip')}. These are unchanged, and in no figure."
        )
    if answer.fixed:
        print(f"Fixed: {', '.join(answer.fixed)}.")
    print(f"\n{counted(answer.departures, 'departure')} from {answer.first_day} to {answer.last_day}:\n")
    amounts = {"Energy (kWh)": (answer.before_kwh, answer.linear_kwh, answer.after_kwh)}
    if answer.before_l and answer.linear_l and answer.after_l:
        amounts["Fuel (l)"] = answer.before_l, answer.linear_l, answer.after_l
    print_table(
        ["Margins", *(title for name in amounts for title in (name, "Saving"))],
        (
            [
                label,
                *(cell for own in amounts.values() for cell in (amount(own[k]), _saving(own[0], own[k]) if k else "")),
            ]
            for k, label in enumerate(("as they were", "spread linearly", "where they save most"))
        ),
    )
    changed = [group for group in answer.groups if group.saving_kwh > 0]
    for group in changed[:GROUPS_SHOWN]:
        print(f"\n{_title(group)} saves {amount(group.saving_kwh, 'kWh')}:\n")
        print_table(
            ["To", "Flat out (s)", "Fleet keeps (s)", "Before (s)", "After (s)"],
            (
                [leg.destination, *map(amount, (leg.least_s, leg.shown_s, leg.before_s, leg.after_s))]
                for leg in group.legs
            ),
        )
    if len(changed) > GROUPS_SHOWN:
        print(f"\n--json lists all {len(changed):,} groups of trips that save energy.")
    print(f"\n{answer.note}")


def _saving(before: float, after: float) -> str:
    percent = saved_percent(before, after)
    return "–" if percent is None else f"{percent:z.1f}%"
