"""A project folder from Python: run its pipeline, query its warehouse, and get its lines and calibrated trains."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...models.errors import DrawbarError
from ..readers import project as project_folder
from ..views.replay.battery_defaults import CHARGE_KW, EFFICIENCY, T_PER_MWH

if TYPE_CHECKING:
    import polars as pl

    from ...models.track.line import Line
    from ...models.vehicle.train import Train
    from ..flows import Summary
    from ..views.replay.battery import BatterySizing
    from ..views.replay.what_if import WhatIf
    from ..views.retiming.retime import Retiming

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenProject:
    """What `open_project` returns. Each method sees the project's files as they are when it is called."""

    root: Path

    def run(self, savings: bool = True) -> "Summary":
        """Run the pipeline on all that is new or changed, as `drawbar run` does.

        Args:
            savings: Whether to compare each leg with its optimum.

        Returns:
            A summary. `runs` and `samples` count what the warehouse has. `failures` names each file that could not be
            read, and `warnings` all else that needs attention. Both are also logged.

        Raises:
            DrawbarError: A setting, a line or a train file is wrong.

        Example:
            >>> open_project("railway").run().failures
            []
        """
        from .. import flows

        summary = flows.run(self.root, savings)
        for message in (*summary.warnings, *summary.failures):
            log.warning("%s", message)
        return summary

    def sql(self, query: str, parameters: Sequence[Any] | dict[str, Any] | None = None) -> "pl.DataFrame":
        """Query the warehouse, read-only, as `drawbar sql` does.

        Args:
            query: One SELECT statement, or the name of a query from `drawbar sql --list`.
            parameters: Values for the statement's `?` or `$name` placeholders.

        Returns:
            A polars frame. Times are in the project's time zone.

        Raises:
            DrawbarError: The query is wrong or would write, or the project has not been run.

        Example:
            >>> open_project("railway").sql("SELECT count(*) AS n FROM runs WHERE train_type = ?", ["long"]).item()
            4
        """
        from ..views.text.query_output import query_frame

        return query_frame(self._files(), query, parameters)

    def line(self, name: str | None = None) -> "Line":
        """Read one of the project's lines.

        Args:
            name: Its name in `lines/`, or the `path` of a run, which gives all its pieces as one line. It may be left
                out if there is only one line.

        Returns:
            The line, in SI units, for `optimize`, `simulate` and `analyze`.

        Raises:
            DrawbarError: There is no such line, or one of its tables is wrong.

        Example:
            >>> open_project("railway").line("ridge").stations[0].name
            'Mine'
        """
        files = self._files()
        return files.line(_only("line", files.lines()) if name is None else name)

    def path(self, origin: str, destination: str) -> "Line":
        """Find the shortest way between two stations, over any of the project's lines.

        Args:
            origin: The name of a station.
            destination: The name of another.

        Returns:
            The way as one line, for `optimize` and `simulate` between these stations.

        Raises:
            DrawbarError: There is no such station, or a train cannot get there without reversing.

        Example:
            >>> open_project("railway").path("Mine", "Port").name
            'ridge'
        """
        from ...models.driving.routing import find_way

        way = find_way(self._files().lines(), origin, destination)
        if way.reverses_at:
            raise DrawbarError(f"A train to {destination} must reverse at {way.reverses_at}. Ask for the two parts.")
        return way.line

    def train(self, name: str | None = None, temperature_c: float | None = None) -> "Train":
        """Get a train type with its active calibration, as the commands use it.

        Args:
            name: Its name in `trains/`. It may be left out if there is only one.
            temperature_c: The outside temperature in °C, which sets the heating or cooling load and the air density.
                Give it for `optimize`, which otherwise uses the mean load. Leave it out for `analyze`, which uses the
                logged temperature.

        Returns:
            The train, in SI units. With no active calibration, it has its file's values.

        Raises:
            DrawbarError: There is no such train type, or its file is wrong.

        Example:
            >>> project = open_project("railway")
            >>> project.train("long").resistance == read_train("railway/trains/long.toml").resistance
            False
        """
        from ...models.vehicle.powertrain import at_temperature
        from ..stages.calibration import active_train

        files = self._files()
        train, _ = active_train(files, _only("train type", files.train_paths) if name is None else name)
        return train if temperature_c is None else at_temperature(train, temperature_c)

    def what_if(
        self,
        *,
        mass_change_t: float = 0.0,
        top_kmh: float | None = None,
        skip: str | Sequence[str] = (),
        train: str | Path | None = None,
        lines: str | Path | None = None,
        keep_time: bool = False,
        train_type: str | None = None,
        since: str | date | None = None,
        until: str | date | None = None,
    ) -> "WhatIf":
        """Drive the logged legs again with and without a change, as `drawbar what-if` does.

        Args:
            mass_change_t: Tonnes added to every train; negative for lighter ones.
            top_kmh: The trains' top speed in km/h.
            skip: A station, or several, that the trains pass without a stop.
            train: The file of another train.
            lines: An edited copy of the folder `lines/`.
            keep_time: Whether the drivers make up for the change where they can.
            train_type: Only the runs of this type.
            since: Only the runs from this local day or time on.
            until: Only the runs up to and including this day, or before this time.

        Returns:
            The change, with the keys of `--json` as attributes: `energy_percent`, `running_time_percent` and others.

        Raises:
            DrawbarError: An argument is wrong, or no leg can be driven again.

        Example:
            >>> open_project("railway").what_if(mass_change_t=-50).energy_percent < 0
            True
        """
        from ..views.replay.logged_service import RunChoice
        from ..views.replay.what_if import Question, what_if

        runs = RunChoice(train_type, since, until)
        question = Question(mass_change_t, top_kmh, _listed(skip), _path(train), _path(lines), keep_time, runs)
        return what_if(self._files(), question)

    def battery(
        self,
        *,
        wires: str | Sequence[str] = (),
        charge_kw: float = CHARGE_KW,
        efficiency: float = EFFICIENCY,
        t_per_mwh: float = T_PER_MWH,
        battery_kw: float | None = None,
        capacity_kwh: float | None = None,
        place_wires: bool = False,
        train: str | Path | None = None,
        train_type: str | None = None,
        since: str | date | None = None,
        until: str | date | None = None,
    ) -> "BatterySizing":
        """Run each vehicle's logged days on a battery, as `drawbar battery` does.

        Args:
            wires: Track under wires as "A:B", or several such. By default, the lines' tables `wires`.
            charge_kw: The charging power under wires, in kW.
            efficiency: The battery's, in charging and again in discharging.
            t_per_mwh: Its mass in tonnes per usable MWh, which is added to the train's.
            battery_kw: The most power that it takes, in kW.
            capacity_kwh: Its usable capacity in kWh. By default, the one that is needed.
            place_wires: Whether to add the least wire with which that capacity survives every day.
            train: The file of an electric train, in place of the logged one.
            train_type: Only the runs of this type.
            since: Only the runs from this local day or time on.
            until: Only the runs up to and including this day, or before this time.

        Returns:
            The keys of `--json` as attributes, such as `needed_kwh`, and `charge`: a frame of the worst day.

        Raises:
            DrawbarError: An argument is wrong, or no day can be used.
            InfeasibleError: No battery, or no set of wires, is enough.

        Example:
            >>> open_project("railway").battery(wires="Mine:Port").days_short
            0
        """
        from ..views.replay.battery import BatteryQuestion, size_battery
        from ..views.replay.logged_service import RunChoice

        battery, runs = (charge_kw, efficiency, t_per_mwh, battery_kw), RunChoice(train_type, since, until)
        question = BatteryQuestion(_listed(wires), *battery, capacity_kwh, place_wires, _path(train), runs)
        return size_battery(self._files(), question)

    def retime(
        self, out: str | Path | None = None, *, fix: str | Sequence[str] = (), feed: str | Path | None = None
    ) -> "Retiming":
        """Move each trip's margin to the legs where a second saves most, as `drawbar retime` does.

        Args:
            out: Where to write the new feed: a folder, or a name that ends in `.zip`. By default nothing is written.
            fix: A station, or several, whose times stay as they are.
            feed: The folder or archive of the feed. By default, the latest edition in the project.

        Returns:
            The keys of `--json` as attributes, such as `before_kwh`, `after_kwh` and `saving_percent`.

        Raises:
            DrawbarError: An argument or the feed is wrong, or the logs show none of its trips.

        Example:
            >>> open_project("railway").retime("retimed.zip", fix="Cherry").saving_percent > 0
            True
        """
        from ..views.retiming.retime import retime

        return retime(self._files(), _listed(fix), _path(feed), _path(out))

    def _files(self) -> project_folder.Project:
        return project_folder.open_project(self.root)


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)


def _only(kind: str, paths: Mapping[str, object]) -> str:
    if len(paths) != 1:
        raise DrawbarError(f"Name the {kind}. The project has: {', '.join(paths) or 'none'}.")
    return next(iter(paths))


def open_project(folder: str | Path = ".") -> OpenProject:
    """Open a project folder. Nothing is processed until `run` is called.

    Args:
        folder: The folder with `drawbar.toml`, `logs/`, `lines/` and `trains/`.

    Returns:
        The project, with the methods `run`, `sql`, `line`, `path`, `train`, `what_if`, `battery` and `retime`.

    Raises:
        DrawbarError: The folder is not a project, or its settings are wrong.

    Example:
        >>> project = open_project("railway")
        >>> project.sql("SELECT DISTINCT line FROM runs").item()
        'ridge'
    """
    return OpenProject(project_folder.open_project(folder).root.resolve())
