"""Completes a problem: what its file leaves out comes from a project, and the file wins."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from ....models.driving.routing import find_way
from ....models.errors import DrawbarError
from ....models.planning.problem import FORMS, Form
from ....models.track.line import Line
from ....models.track.network import Network
from ....models.units import KM
from ....models.vehicle.train import Train
from ...readers.plans import PlanFile, SectionEntry, read_plan_file, stated_problem
from ...readers.project import Project
from .provenance import Provenance, StatedProblem, Stretch, joint_variance
from .section_energy import MIN_RUNS, Measured, Pair, measure, optimized

log = logging.getLogger(__name__)

LENGTH_TOLERANCE = 0.1  # a section whose length is further than this from the line's is likely another section

# By the station that a section leaves, and run_min or a form; the price is under (None, per_kwh).
Numbers = dict[tuple[str | None, str], Provenance | None]


def state_problem(path: Path, project: Project | None) -> StatedProblem:
    file = read_plan_file(path)
    numbers = _in_file(file)
    stretches, correlation = {}, {}
    if missing := file.first_missing():
        if project is None:
            raise DrawbarError(f"{path}: {missing} is missing. Add it, or name a project that has it with -p DIR.")
        filler = _Filler(path, file, project)
        numbers |= filler.missing_numbers()
        stretches, correlation = filler.used, filler.correlations()
    sources = {key: source for key, source in numbers.items() if source is not None}
    origins = [entry.origin for entry in file.sections]
    problem = stated_problem(
        file,
        {origin: sources[origin, "run_min"].value for origin in origins},
        {origin: {form: sources[origin, form].value for form in FORMS} for origin in origins},
        sources[None, "per_kwh"].value,
    )
    currency = project.settings.prices.currency if project else ""
    return StatedProblem(problem, tuple(sources.values()), currency, stretches, correlation)


def _in_file(file: PlanFile) -> Numbers:
    def given(section: str | None, quantity: str, value: float | None) -> Provenance | None:
        return None if value is None else Provenance(section, quantity, value, "file")

    numbers: Numbers = {}
    for entry in file.sections:
        numbers[entry.origin, "run_min"] = given(entry.name, "run_min", entry.run_min)
        for form in FORMS:
            numbers[entry.origin, form] = given(entry.name, f"energy_kwh.{form}", entry.energy(form))
    numbers[None, "per_kwh"] = given(None, "per_kwh", file.costs.per_kwh)
    return numbers


class _Filler:
    """A plan's section may pass several stations of a line: it is the sum of the stretches between them."""

    def __init__(self, path: Path, file: PlanFile, project: Project) -> None:
        self.path, self.file, self.project = path, file, project
        self.types: dict[Form, str] = {"short": file.train_types.short, "long": file.train_types.long}
        self.used: dict[tuple[str, Form], list[Stretch]] = {}
        self._optimized: dict[tuple[Form, Pair], Stretch] = {}
        self._trains: dict[Form, tuple[Train, str]] = {}
        open_entries = [e for e in file.sections if e.run_min is None or None in map(e.energy, FORMS)]
        lines = [*project.lines().values(), *_paths(project.lines(), open_entries)] if open_entries else ()
        self.ways = {
            e.origin: way for e in file.sections if (way := next(filter(None, (_way(n, e) for n in lines)), None))
        }
        for entry in open_entries:
            self._check_place(entry)
        forms: list[Form] = [f for f in FORMS if any(None in (e.run_min, e.energy(f)) for e in open_entries)]
        for form in forms:
            self._check_type(form)
        self.measured = self._measure(forms)

    def missing_numbers(self) -> Numbers:
        numbers: Numbers = {}
        for entry in self.file.sections:
            if entry.run_min is None:
                numbers[entry.origin, "run_min"] = self._running_time(entry)
            for form in FORMS:
                if entry.energy(form) is None:
                    numbers[entry.origin, form] = self._energy(entry, form)
        if self.file.costs.per_kwh is None:
            numbers[None, "per_kwh"] = self._mean_price()
        return numbers

    def correlations(self) -> dict[Form, float]:
        return {form: measured.correlation for form, measured in self.measured.items()}

    def _running_time(self, entry: SectionEntry) -> Provenance:
        """Both forms keep one timetable, so the slower sets it."""
        times: dict[Form, float] = {f: sum(stretch.time_s for stretch in self._stretches(entry, f)) for f in FORMS}
        form = max(FORMS, key=times.__getitem__)
        kind, detail = self._origin(entry, form)
        return Provenance(entry.name, "run_min", times[form] / 60, kind, f"the slower form; {detail}")

    def _energy(self, entry: SectionEntry, form: Form) -> Provenance:
        stretches = self.used[entry.origin, form] = self._stretches(entry, form)
        sigmas = [stretch.sigma_kwh for stretch in stretches if stretch.sigma_kwh is not None]
        sigma = math.sqrt(joint_variance(sigmas, self.measured[form].correlation)) if sigmas else None
        energy = sum(stretch.energy_kwh for stretch in stretches)
        return Provenance(entry.name, f"energy_kwh.{form}", energy, *self._origin(entry, form), sigma)

    def _mean_price(self) -> Provenance:
        """One price serves both forms: where theirs differ, it is their mean."""
        (short_words, short), (long_words, long) = map(self._price, FORMS)
        both = f"the mean of {short:.4g} (short: {short_words}) and {long:.4g} (long: {long_words})"
        return Provenance(
            None, "per_kwh", (short + long) / 2, "prices", short_words if math.isclose(short, long) else both
        )

    def _price(self, form: Form) -> tuple[str, float]:
        from ...warehouse import energy_price

        name = self.types[form]
        price = energy_price(self.project, name)
        if name not in self.project.train_paths or self.project.train(name).diesel is None:
            if price.per_kwh is not None:
                return price.source, price.per_kwh
            raise DrawbarError(f"{self.path}: costs.per_kwh is missing, and the project's [prices] has none. Add one.")
        stretches = [stretch for (_, used_by), each in self.used.items() if used_by == form for stretch in each]
        fuel, energy = sum(s.fuel_l or 0.0 for s in stretches), sum(s.energy_kwh for s in stretches)
        if price.per_litre is None or not (fuel > 0 and energy > 0):
            raise DrawbarError(
                f"{self.path}: costs.per_kwh is missing. For the diesel {name} it follows only from the project's "
                "per_litre, and sections whose energy comes from the project too. Add it to the file."
            )
        return f"{price.per_litre:g} a litre at {fuel / energy:.3f} l/kWh", price.per_litre * fuel / energy

    def _check_place(self, entry: SectionEntry) -> None:
        if entry.origin not in self.ways:
            lines = self.project.lines().values()
            known = "; ".join(f"{n.name} has {', '.join(s.name for s in n.stations[:40]) or 'none'}" for n in lines)
            raise DrawbarError(
                f"{self.path}: the section {entry.name} leaves out run_min or energy_kwh, but no line of the project "
                f"has both its stations ({known or 'it has no lines'}). Correct the names, or give the numbers."
            )
        line, stations = self.ways[entry.origin]
        places = {station.name: station.position_m for station in line.stations}
        length_km = abs(places[stations[-1]] - places[stations[0]]) / KM
        if abs(entry.length_km - length_km) > LENGTH_TOLERANCE * length_km:
            log.warning("%s is %g km in the plan, but %.1f km on the line.", entry.name, entry.length_km, length_km)

    def _check_type(self, form: Form) -> None:
        if self.types[form] not in self.project.train_paths:
            raise DrawbarError(
                f'{self.path}: the project has no train type "{self.types[form]}" for its {form} trains; it has '
                f"{', '.join(self.project.train_paths) or 'none'}. Name them so: "
                'train_types = { short = "…", long = "…" }'
            )

    def _measure(self, forms: list[Form]) -> dict[Form, Measured]:
        from ...lake import open_lake
        from ...warehouse import connect

        if not forms:
            return {}
        if not open_lake(self.project).version:
            log.warning("The project has no warehouse yet, so nothing in this plan is measured. See `drawbar run`.")
            return {form: Measured({}, {}, 1.0) for form in forms}
        pairs = [pair for _, stations in self.ways.values() for pair in pairwise(stations)]
        with connect(self.project) as db:
            return {form: measure(db, self.types[form], pairs) for form in forms}

    def _stretches(self, entry: SectionEntry, form: Form) -> list[Stretch]:
        line, stations = self.ways[entry.origin]
        measured = self.measured[form].stretches
        if any(pair not in measured and (form, pair) not in self._optimized for pair in pairwise(stations)):
            route = self._route(entry)
            passed = [route[0].origin, *(name for each in route for name in self.ways[each.origin][1][1:])]
            run = optimized(line, self._train(form)[0], passed, self._known_times(route, form))
            for pair, stretch in run.items():
                self._optimized.setdefault((form, pair), stretch)
        return [measured.get(pair) or self._optimized[form, pair] for pair in pairwise(stations)]

    def _route(self, entry: SectionEntry) -> list[SectionEntry]:
        """The longest run of the plan's sections through this one that stays on its line, in its direction."""
        line = self.ways[entry.origin][0]
        places = {station.name: station.position_m for station in line.stations}
        rising = places[entry.destination] > places[entry.origin]
        onward = {
            each.origin: each
            for each in self.file.sections
            if each.origin in self.ways
            and self.ways[each.origin][0] is line
            and (places[each.destination] > places[each.origin]) == rising
        }
        routes = [[first] for first in onward.values()]
        for route in routes:
            while route[-1].destination in onward:
                route.append(onward[route[-1].destination])
        through = [route for route in routes if any(each is entry for each in route)]
        return max(through, key=lambda route: abs(places[route[0].origin] - places[entry.origin]))

    def _known_times(self, route: list[SectionEntry], form: Form) -> dict[Pair, float]:
        """The file's times, or else the measured ones: this form's, and failing that the other's."""
        measured = [self.measured[form], *self.measured.values()]
        known = {}
        for entry in route:
            if entry.run_min is not None:
                known[entry.origin, entry.destination] = entry.run_min * 60
                continue
            for pair in pairwise(self.ways[entry.origin][1]):
                if times := [each.stretches[pair].time_s for each in measured if pair in each.stretches]:
                    known[pair] = times[0]
        return known

    def _train(self, form: Form) -> tuple[Train, str]:
        from ...stages.calibration import active_train

        if form not in self._trains:
            train, calibration = active_train(self.project, self.types[form])
            self._trains[form] = train, "catalogue values" if calibration is None else f"calibration {calibration}"
        return self._trains[form]

    def _origin(self, entry: SectionEntry, form: Form) -> tuple[str, str]:
        """The kind of source, and its evidence in words."""
        measured, pairs = self.measured[form], list(pairwise(self.ways[entry.origin][1]))
        runs = [measured.stretches[pair].runs for pair in pairs if pair in measured.stretches]
        thin = [measured.too_few.get(pair, 0) for pair in pairs if pair not in measured.stretches]
        words = {}
        if runs:
            words["cube"] = f"{min(runs)} runs{' or more' * (min(runs) < max(runs))}"
        if thin:
            words["optimizer"] = f"{self._train(form)[1]}, as {min(thin)} of the {MIN_RUNS} runs needed are measured"
        return "+".join(words), f"{self.types[form]}: {', and in part '.join(words.values())}"


def _paths(network: Network, entries: list[SectionEntry]) -> Iterator[Line]:
    """The way of each section that a train can run without reversing."""
    for entry in entries if len(network) > 1 else ():
        with suppress(DrawbarError):
            way = find_way(network, entry.origin, entry.destination)
            yield from [] if way.reverses_at else [way.line]


def _way(line: Line, entry: SectionEntry) -> tuple[Line, list[str]] | None:
    """The line and its stations from one end of the section to the other, if it has both."""
    names = [station.name for station in line.stations]
    if entry.origin not in names or entry.destination not in names:
        return None
    first, last = names.index(entry.origin), names.index(entry.destination)
    return line, names[first : last + 1] if first < last else names[last : first + 1][::-1]
