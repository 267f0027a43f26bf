"""The options that the driving commands share, and the leg that they describe."""

import inspect
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...models.errors import DrawbarError
from .options import ProjectOption

if TYPE_CHECKING:
    from ...models.driving.journey import Journey
    from ...models.track.line import Line
    from ...models.track.network import Network
    from ...models.vehicle.train import Train
    from ..readers.project import Project
    from ..views.studies.trip import Trip

log = logging.getLogger(__name__)

StrategyOption = Annotated[
    str, typer.Option("--strategy", metavar="NAME", help="exact, hold-coast, annealing, genetic or refinement.")
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of a random search.")]
JerkOption = Annotated[
    float | None,
    typer.Option("--max-jerk", metavar="M/S3", help="A comfort limit on how fast the acceleration changes."),
]

_TEMPORARY_LIMIT = re.compile(r"(.+?)\.\.(.+)=\s*(\d+\.?\d*)\s*(?:km/?h)?", re.IGNORECASE)
_PLACE = "a station, or a chainage such as 12.5km"


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="The leg")


@dataclass(frozen=True)
class LegOptions:
    line: Annotated[
        str | None, _option("--line", "LINE", "A path, or a name in the project. Default: the way from --from to --to.")
    ] = None
    train: Annotated[
        str | None, _option("--train", "TRAIN", "A path, or a name in the project, which uses its active calibration.")
    ] = None
    origin: Annotated[
        str | None, _option("--from", "PLACE", f"Where to start: {_PLACE}. Default: the line's start.")
    ] = None
    destination: Annotated[str | None, _option("--to", "PLACE", "Where to end. Default: the line's end.")] = None
    start_kmh: Annotated[float, _option("--start-kmh", "KMH", "The speed at the start.")] = 0.0
    end_kmh: Annotated[float, _option("--end-kmh", "KMH", "The speed at the end.")] = 0.0
    journey: Annotated[
        Path | None, _option("--journey", "FILE", "Stops and timing windows: a CSV timetable or TTOBench JSON.")
    ] = None
    point_mass: Annotated[bool, _option("--point-mass", None, "Take the train's length as zero.")] = False
    no_regen: Annotated[bool, _option("--no-regen", None, "Braking returns no energy.")] = False
    headwind_kmh: Annotated[
        float, _option("--headwind-kmh", "KMH", "Wind against the train; negative from behind.")
    ] = 0.0
    limits: Annotated[
        list[str] | None,
        _option("--limit", "FROM..TO=KMH", "A temporary limit, such as 3km..4.5km=40. May be repeated."),
    ] = None
    mass_t: Annotated[
        float | None, _option("--mass-t", "TONNES", "The whole train's mass, in place of that in its file.")
    ] = None
    notch_hold_s: Annotated[
        float, _option("--notch-hold", "SECONDS", "The minimum time for which a diesel holds a notch.")
    ] = 20.0
    min_kmh: Annotated[
        float, _option("--min-kmh", "KMH", "The least speed, from when it is first reached until the final braking.")
    ] = 0.0
    temperature_c: Annotated[
        float | None, _option("--temperature", "°C", "The air temperature: it sets heating, cooling and air density.")
    ] = None
    project: ProjectOption = Path()

    def load(self) -> "Trip":
        from ...models.driving.leg import build_leg
        from ...models.methods import train_at
        from ..views.studies.trip import Trip

        project = self._project()
        journey = None
        if self.journey is not None:
            from ..readers.journeys import read_journey

            journey = read_journey(self.journey)
        line, journey = self._way(_lines(project, self.line), journey)
        train, train_type, calibration_id = _train(project, self.train)
        leg = build_leg(
            line,
            train_at(train, self.temperature_c),
            self.origin,
            self.destination,
            start_kmh=self.start_kmh,
            end_kmh=self.end_kmh,
            point_mass=self.point_mass,
            regen=not self.no_regen,
            journey=journey,
            headwind_kmh=self.headwind_kmh,
            temporary_limits=[_temporary_limit(text) for text in self.limits or ()],
            mass_t=self.mass_t,
            notch_hold_s=self.notch_hold_s,
            min_kmh=self.min_kmh,
        )
        unit_price, currency = _price(project, train, train_type)
        return Trip(leg, unit_price, currency, calibration_id, journey.clock_s if journey else None)

    def _way(self, lines: "Network", journey: "Journey | None") -> "tuple[Line, Journey | None]":
        """The only line, or the way between the leg's ends. A way on which the train reverses has a stop there."""
        from ...models.driving.journey import Journey, TimingPoint
        from ...models.driving.routing import find_way

        stations = {station.name for line in lines.values() for station in line.stations}
        named = [point.place for point in journey.points if point.place in stations] if journey else []
        origin, destination = (named[0], named[-1]) if len(named) > 1 else (self.origin, self.destination)
        if len(lines) == 1 or (self.line and not stations.issuperset({origin, destination})):
            return next(iter(lines.values())), journey
        if not (isinstance(origin, str) and isinstance(destination, str)):
            raise DrawbarError(
                f"Name two stations with --from and --to, or say which line with --line: {', '.join(lines)}."
            )
        way = find_way(lines, origin, destination)
        log.info("Using %s%s.", way.line.name, f", with a stop at {way.reverses_at} to reverse" * bool(way.reverses_at))
        if way.reverses_at and journey is None:
            stops = (origin, way.reverses_at, destination)
            journey = Journey(tuple(TimingPoint(each, max_speed_ms=0.0) for each in stops))
        elif journey and way.reverses_at and not any(p.is_stop and p.place == way.reverses_at for p in journey.points):
            raise DrawbarError(f"The train must reverse at {way.reverses_at}. Add a stop there to the journey.")
        return way.line, journey

    def _project(self) -> "Project | None":
        """The project; the working folder need not be one."""
        from ..project.folder import SETTINGS_FILE
        from ..readers.project import open_project

        if self.project == Path() and not any(Path(part).exists() for part in (SETTINGS_FILE, "lines", "trains")):
            return None
        return open_project(self.project)


def with_leg_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command whose first argument is `LegOptions` one option for each of their fields."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = list(inspect.signature(LegOptions).parameters.values())

    @wraps(command)
    def wrapped(**given: Any) -> None:
        command(LegOptions(**{field.name: given.pop(field.name) for field in fields(LegOptions)}), **given)

    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in own + shared]
    wrapped.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def _name_in(project: "Project | None", kind: str, text: str | None) -> str | None:
    """The name to look up in the project, or None if `text` is a path."""
    names = [] if project is None else list(project.line_paths if kind == "line" else project.train_paths)
    if text is None:
        if len(names) != 1:
            choice = f"one of {', '.join(names)}, or a path" if names else "a path, or a name with -p PROJECT"
            raise DrawbarError(f"Say which {kind} with --{kind}: {choice}.")
        return names[0]
    path = Path(text)
    if text in names or not (path.exists() or path.suffix or path.name != text):
        if project is None:
            raise DrawbarError(f'"{text}" is not a file or folder. If it is a {kind} of a project, add -p PROJECT.')
        return text
    return None


def _lines(project: "Project | None", text: str | None) -> "Network":
    """The line that `text` names; else all lines of the project, or of the feed at that path."""
    from ...models.track.network import Network
    from ..readers.lines import read_lines

    if project and project.line_paths and text is None:
        return project.lines()
    of_a_feed = project and text and text.partition("/")[0] in project.line_paths and text in project.lines()
    if project and (name := text if of_a_feed else _name_in(project, "line", text)) is not None:
        return Network(project.lines_in(name) if name in project.line_paths else {name: project.line(name)})
    _name_in(project, "line", text)  # refuses a name without a project
    return Network(read_lines(Path(text or "")))


def _train(project: "Project | None", text: str | None) -> "tuple[Train, str | None, int | None]":
    """The train, with its type and calibration if it is the project's."""
    name = _name_in(project, "train", text)
    if project is None or name is None:
        from ..readers.trains import read_train

        return read_train(Path(text or "")), None, None
    train, calibration_id = project.train(name), None
    if project.warehouse_dir.exists():
        from ..stages.calibration import active_train

        train, calibration_id = active_train(project, name)
    if calibration_id is None:
        log.info("%s has no active calibration: using the values of its train file.", name)
    else:
        log.info("Using the active calibration of %s (number %d).", name, calibration_id)
    return train, name, calibration_id


def _price(project: "Project | None", train: "Train", train_type: str | None) -> tuple[float | None, str]:
    if project is None:
        return None, ""
    from ..warehouse import energy_price

    price = energy_price(project, train_type)
    return price.per_litre if train.diesel else price.per_kwh, price.currency


def _temporary_limit(text: str) -> tuple[str, str, float]:
    if not (parts := _TEMPORARY_LIMIT.fullmatch(text.strip())):
        raise DrawbarError(f'--limit "{text}" is not FROM..TO=KMH. Write it as in 3km..4.5km=40.')
    return parts[1].strip(), parts[2].strip(), float(parts[3])
