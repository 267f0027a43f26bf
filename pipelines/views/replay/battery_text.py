"""The answer of `battery` as text."""

from math import ceil

from ....models.plurals import counted
from ..text.output import amount, print_table
from .battery import BatteryDay, BatteryQuestion, BatterySizing

DAYS_SHOWN = 20


def show_battery(question: BatteryQuestion, answer: BatterySizing) -> None:
    print(
        f"{counted(answer.days, 'vehicle-day')}, each from a full battery. "
        f"It charges at {question.charge_kw:,g} kW under wires, is {100 * question.efficiency:g}% efficient each way, "
        f"and weighs {question.t_per_mwh:g} t per MWh."
    )
    print(f"Wires: {', '.join(answer.wires)} ({answer.wire_km:,.1f} km)." if answer.wires else "Wires: none.")
    if question.place_wires:
        print(f"Of these, to be built: {', '.join(answer.added_wires) or 'none'} ({answer.added_km:,.1f} km).")
    needed = "no battery is enough" if answer.needed_kwh is None else f"{ceil(answer.needed_kwh):,} kWh"
    print(f"\nUsable capacity needed: {needed}, with no reserve for delays, colder days or ageing.")
    worst = answer.worst_day
    print(
        f"With {amount(answer.capacity_kwh)} kWh ({amount(answer.battery_t)} t), the median day goes "
        f"{amount(answer.median_day_kwh)} kWh deep, and the worst {amount(worst.deepest_kwh)} kWh: {_name(worst)}."
    )
    if question.capacity_kwh is not None:
        print(f"It runs out on {counted(answer.days_short, 'day')}." if answer.days_short else "No day runs out.")
    if answer.short_days:
        deepest = sorted(answer.short_days, key=lambda day: -day.deepest_kwh)[:DAYS_SHOWN]
        print()
        rows = ([_name(day), amount(day.deepest_kwh), f"{day.time:%H:%M}", day.place] for day in deepest)
        print_table(["Day", "Needs (kWh)", "Empty at", "Place"], rows)
        if answer.days_short > DAYS_SHOWN:
            print(f"These are the {DAYS_SHOWN} worst. --json lists them all.")
    print("\nThe method was checked on simulations only.")


def _name(day: BatteryDay) -> str:
    return f"{day.vehicle} on {day.day}{', which has a doubtful run' * day.doubtful}"
