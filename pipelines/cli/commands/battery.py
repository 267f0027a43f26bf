"""`drawbar battery`: the logged days on a battery."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ...views.replay.battery_defaults import CHARGE_KW, EFFICIENCY, T_PER_MWH
from ..options import JsonOption, PlotOption, ProjectOption
from ..replay_options import SinceOption, TrainFileOption, TypeOption, UntilOption

PANEL = "Planning"


def command(
    wires: Annotated[
        list[str] | None,
        typer.Option(
            "--wires",
            metavar="FROM:TO",
            help="Track under wires, both stations included. May be repeated. Default: the lines' tables `wires`.",
        ),
    ] = None,
    charge_kw: Annotated[float, typer.Option("--charge-kw", metavar="KW", help="Charging under wires.")] = CHARGE_KW,
    efficiency: Annotated[
        float, typer.Option("--efficiency", metavar="SHARE", help="Of the battery, each way.")
    ] = EFFICIENCY,
    t_per_mwh: Annotated[
        float, typer.Option("--t-per-mwh", metavar="T", help="The battery's mass, which is added to the train's.")
    ] = T_PER_MWH,
    battery_kw: Annotated[
        float | None, typer.Option("--battery-kw", metavar="KW", help="The most power that the battery takes.")
    ] = None,
    capacity_kwh: Annotated[
        float | None, typer.Option("--capacity-kwh", metavar="KWH", help="Usable capacity: name the days that run out.")
    ] = None,
    place_wires: Annotated[
        bool, typer.Option("--place-wires", help="Add the least wire with which no day runs out.")
    ] = False,
    train: TrainFileOption = None,
    train_type: TypeOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    project: ProjectOption = Path(),
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Find the battery that the logged days need, the days that a battery does not survive, or the least wire."""
    from ...readers.project import open_project
    from ...views.plots.battery import plot_charge
    from ...views.replay.battery import BatteryQuestion, size_battery
    from ...views.replay.battery_text import show_battery
    from ...views.replay.logged_service import RunChoice
    from ...views.text.output import print_json

    battery, runs = (charge_kw, efficiency, t_per_mwh, battery_kw), RunChoice(train_type, since, until)
    question = BatteryQuestion(wires or (), *battery, capacity_kwh, place_wires, train, runs)
    answer = size_battery(open_project(project), question)
    if plot is not None:
        plot_charge(answer.charge, f"The worst day: {answer.worst_day.vehicle} on {answer.worst_day.day}", plot)
    if as_json:
        print_json({key: value for key, value in asdict(answer).items() if key != "charge"})
    else:
        show_battery(question, answer)
