"""A leg with its prices, and a run over it as the driving commands show it."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ....models.driving.advice import Advice
from ....models.driving.leg import Leg
from ....models.driving.locations import posts_at
from ....models.driving.profile import Profile
from ....models.driving.trajectory import Trajectory
from ....models.units import KM, KN
from ...csv_output import write_csv
from ..text.output import print_json, print_table
from .results import heading

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trip:
    leg: Leg
    unit_price: float | None = None  # of a kWh, or for a diesel of a litre
    currency: str = ""
    calibration_id: int | None = None
    clock_s: float | None = None  # the time of day at which a journey's clock reads zero

    @property
    def unit(self) -> str:
        return "l" if self.leg.train.diesel else "kWh"

    def cost(self, run: Trajectory) -> float | None:
        return None if self.unit_price is None else self.unit_price * run.consumption

    def as_json(self, run: Trajectory) -> dict[str, Any]:
        run = Profile.of(run)
        result = {
            "running_time_s": run.running_time_s,
            "min_time_s": run.min_time_s,
            "energy_kwh": run.energy_kwh,
            "traction_kwh": run.traction_kwh,
            "regenerated_kwh": run.regenerated_kwh,
            "auxiliary_kwh": run.auxiliary_kwh,
            "fuel_l": run.fuel_l,
            "lowest_speed_kmh": run.lowest_speed_kmh,
            "cost": self.cost(run),
            "currency": self.currency or None,
            "solve_s": run.solve_s,
            "strategy": run.strategy,
            "price_per_s": run.price_per_s,
            "jerk_cost": run.jerk_cost,
            "distance_m": self.leg.length_m,
            "calibration_id": self.calibration_id,
            "advice": [asdict(line) for line in run.advice],
            "warnings": list(run.warnings),
        }
        return result | ({"points": [asdict(passage) for passage in run.passages]} if run.passages else {})

    def show(self, run: Profile) -> None:
        leg = self.leg
        print(f"{heading(leg)}\n")
        for name, figure in self._figures(run):
            print(f"{name:<14}{figure}")
        if run.passages:
            print()
            self._show_passages(run)
        print()
        self.show_advice(run)

    def show_advice(self, run: Profile) -> None:
        print_table(
            ["km", "Time", "km/h", "Advice"],
            (
                [f"{line.position_m / KM:.3f}", self._time(line.time_s), f"{line.speed_kmh:.0f}", self._words(line)]
                for line in run.advice
            ),
        )

    def deliver(self, run: Profile, as_json: bool, out: Path | None, plot: Path | None) -> None:
        """Write the files that were asked for, then print the result."""
        if plot is not None:
            from ..plots.runs import plot_run

            plot_run(run, plot)
        if out is not None:
            write_csv(run.table, out)
        if as_json:
            print_json(self.as_json(run))
        else:
            self.show(run)
        for warning in run.warnings:
            log.warning("%s", warning)

    def _figures(self, run: Profile) -> list[tuple[str, str]]:
        cost, time = self.cost(run), f"{run.running_time_s:,.1f} s"
        if run.strategy and run.min_time_s is not None:
            time += f" (the least possible is {run.min_time_s:,.1f} s)"
        figures = [("Running time", time), ("Energy", f"{_to_the_thousandth(run.energy_kwh)} kWh")]
        if run.fuel_l is not None:
            figures = [figures[0], ("Fuel", f"{_to_the_thousandth(run.fuel_l)} l"), ("Engine output", figures[1][1])]
        if run.regenerated_kwh or run.auxiliary_kwh:
            parts = {
                "traction": run.traction_kwh,
                "regenerated": -run.regenerated_kwh,
                "auxiliaries": run.auxiliary_kwh,
            }
            figures += [(f"  {name}", f"{_to_the_thousandth(kwh)} kWh") for name, kwh in parts.items() if kwh]
        figures.append(
            ("Lowest speed", f"{run.lowest_speed_kmh:.1f} km/h at km {run.lowest_speed_position_m / KM:.3f}")
        )
        if (
            effort_n := run.leg.forces.max_force_n
        ) < run.leg.train.traction.max_force_n and effort_n <= 1.001 * run.force_n.max():
            figures.append(("Couplers", f"limit the tractive effort to {effort_n / KN:,.0f} kN"))
        if cost is not None:
            figures.append(("Cost", f"{cost:,.2f} {self.currency}".rstrip()))
        if run.price_per_s is not None:
            saves = f"saves {run.price_per_s:.3g} {self.unit}" if run.price_per_s else "saves nothing"
            figures.append(("A second more", saves))
        if run.jerk_cost is not None:
            figures.append(("Jerk limit", f"costs {run.jerk_cost:.3g} {self.unit}"))
        return figures

    def _show_passages(self, run: Profile) -> None:
        rows = [
            [
                passage.station,
                f"{float(posts_at(self.leg.line, passage.position_m)) / KM:.3f}",
                self._time(passage.arrival_s) if number else None,
                self._time(passage.departure_s) if passage.speed_kmh == 0 and number + 1 < len(run.passages) else None,
                f"{passage.speed_kmh:.0f}",
                _to_the_thousandth(passage.energy_kwh if passage.fuel_l is None else passage.fuel_l)
                if number
                else None,
                None if passage.price_per_s is None else f"{passage.price_per_s:.4f}",
            ]
            for number, passage in enumerate(run.passages)
        ]
        print_table(["Station", "km", "Arrive", "Leave", "km/h", self.unit, f"{self.unit} per second"], rows)

    def _time(self, time_s: float) -> str:
        whole = round(time_s + (self.clock_s or 0))
        sign, hours, minutes, seconds = "-" * (whole < 0), abs(whole) // 3600, abs(whole) // 60 % 60, abs(whole) % 60
        if self.clock_s is not None:
            return f"{hours % 24:02}:{minutes:02}:{seconds:02}"
        return f"{sign}{hours}:{minutes:02}:{seconds:02}"

    def _words(self, line: Advice) -> str:
        words = self._instruction(line)
        if line.lowest_kmh is not None and line.lowest_position_m is not None:
            words += f", slowest {line.lowest_kmh:.0f} km/h at km {line.lowest_position_m / KM:.3f}"
        if line.highest_kmh is not None and line.highest_position_m is not None:
            how = "" if line.full_brake else " under full brakes"
            words += f"; the speed rises{how} to {line.highest_kmh:.0f} km/h at km {line.highest_position_m / KM:.3f}"
        return (
            words
            + ", then brake to a stop" * line.ends_at_stop
            + " (neutral section: power off)" * line.neutral_section
        )

    def _instruction(self, line: Advice) -> str:
        target = f"{line.to_kmh:.0f} km/h" if line.to_kmh else "a stop"
        if line.regime == "stop":
            return f"{'stop' if line.distance_m else 'wait'}, and leave at {self._time(line.departure_s or 0)}"
        if line.regime == "power":
            power = "full power" if line.notch is None else f"power in notch {line.notch}"
            return power if line.ends_at_stop else f"{power}, to {target}"
        if line.full_brake:
            return "brake fully"
        if line.regime == "hold" and line.notches:
            return f"hold about {target}, in notches {line.notches[0]} to {line.notches[1]}"
        if line.regime == "hold":
            return f"hold at {target}{', as far as the electric brake can' * line.electric_only}"
        return f"{line.regime}{' electrically' * line.electric_only} to {target}"


def _to_the_thousandth(value: float) -> str:
    """Four digits or more, because the figure is accurate to 0.1%."""
    return f"{value:,.{3 if abs(value) < 10 else 2 if abs(value) < 1000 else 0}f}"
