"""From the log rows of a fleet to its lines: first all tracks, then each line's tables from the rows that are on it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
import polars as pl

from ...models.plurals import counted
from ...models.track.network import Network
from ...models.track.polyline import Polyline
from ...models.units import KM, Floats
from ..process import process
from .branches import TrackFinder, network_of
from .fixes import Fixes, reliable_fixes
from .learn import LearningJob, learn_line
from .learned_line import LearnedLine
from .located_runs import batches, has_chainage
from .track import LearnedTrack, finished_track, fit_track, runs_that_leave

BRANCH_NAME = "branch-{}"


@dataclass(frozen=True)
class NetworkJob:
    lines: Mapping[str, LearningJob]  # those to learn; a line comes before its branches
    # The line of the runs that name none and are on no other. None if the project has no such default.
    home: str | None = None
    fixed: Mapping[str, Polyline | None] = field(default_factory=dict)  # the tracks of the project's other lines
    new_line: Callable[[str], LearningJob] | None = None  # the job for a further line; None if none is wanted
    # The runs that begin, and that end, a vehicle's working day.
    from_depot: Collection[str] = ()
    to_depot: Collection[str] = ()


@dataclass
class LearnedNetwork:
    lines: dict[str, LearnedLine] = field(default_factory=dict)
    other_routes: list[str] = field(default_factory=list)  # the runs that leave all lines
    notes: list[str] = field(default_factory=list)


def learn_network(log: pl.DataFrame, job: NetworkJob) -> LearnedNetwork:
    """From `schemas.LOG` rows of whole runs. A run that names a line is used for that line alone."""
    if "line" not in log.columns:
        log = log.with_columns(line=pl.lit(None, pl.String))
    first, learned = next(iter(job.lines.values())), LearnedNetwork()
    first.report("Reading the fixes")
    fixes, runs = _fixes(log.filter(~has_chainage(log)), first)
    first.report("Fitting the track")
    jobs, tracks = _tracks(fixes, runs, job, learned)
    if tracks:
        learned.other_routes = runs["run_id"].gather(runs_that_leave(list(tracks.values()), fixes)).to_list()
    network = network_of(tracks)
    by_line = _rows_by_line(log, network, job.home, first)
    for number, (name, own) in enumerate(jobs.items()):
        if name not in by_line and len(jobs) > 1:
            learned.notes.append(f'No run is on the line "{name}", so it stays as it is.')
            continue
        own = replace(own, junctions=_junction_points(network, name), prefix=f"{name} " if number or job.fixed else "")
        learned.lines[name] = line = learn_line(by_line.get(name, log.clear()), own)
        learned.other_routes += line.other_routes
        if name == job.home and own.track and not line.geometry:
            break  # its track fits none of its tables, so no branch could join it
    return learned


def _fixes(log: pl.DataFrame, job: LearningJob) -> tuple[Fixes, pl.DataFrame]:
    """The fixes, and the `run_id` and the named `line` of each of their runs."""
    parts, run_ids = [Fixes.none()], []
    for batch in batches(log.drop("line")) if "latitude" in log.columns else ():
        done = process(batch, {}, job.trains, job.options)
        fixes, logged = reliable_fixes(done.samples), dict(done.run_ends.select("run_id", "name").rows())
        parts.append(replace(fixes, run=fixes.run + len(run_ids)))
        run_ids += [logged[each] for each in done.samples["run_id"].unique(maintain_order=True)]
    runs = pl.DataFrame({"run_id": pl.Series(run_ids, dtype=pl.String)})
    names = log.select("run_id", "line").unique("run_id")
    return Fixes.joined(parts), runs.join(names, on="run_id", how="left", maintain_order="left")


def _tracks(
    fixes: Fixes, runs: pl.DataFrame, job: NetworkJob, learned: LearnedNetwork
) -> tuple[dict[str, LearningJob], dict[str, Polyline]]:
    """The jobs of all lines, each with the track that was learned for it, and the track of each line that has one."""

    def of_runs(chosen: pl.Expr) -> Fixes:
        return fixes.take(runs.select(chosen.fill_null(False)).to_series().to_numpy()[fixes.run])

    line, jobs = pl.col("line"), dict(job.lines)
    first, last = (np.flatnonzero(runs["run_id"].is_in(list(each))) for each in (job.from_depot, job.to_depot))
    tracks = {name: track for name, track in job.fixed.items() if track}
    tracks |= {name: Polyline.of(each.kept_geometry) for name, each in jobs.items() if each.kept_geometry}
    earlier = {
        name: Polyline.of(each.known.earlier_geometry) for name, each in jobs.items() if each.known.earlier_geometry
    }
    finder = TrackFinder(
        of_runs(line.is_null() | (line == pl.lit(job.home, pl.String))), first, last, list(tracks.values())
    )

    def add(name: str, track: LearnedTrack | None) -> None:
        jobs[name] = replace(jobs[name], track=track)
        if path := track.path if track else earlier.get(name):
            tracks[name] = path
            finder.tracks.append(path)

    wanted = [name for name, each in jobs.items() if "geometry" in each.wanted]
    for name in wanted:
        if name != job.home and len(own := of_runs(line == name)):
            add(name, finished_track(fit_track(own), own))
    for name in (name for name in wanted if name not in tracks):
        if name in earlier:
            add(name, finder.again(earlier[name], [earlier[k] for k in earlier if k != name and k not in tracks]))
        elif name == job.home or len(jobs) == 1:
            add(name, finder.next())
    finder.fixes = of_runs(line.is_null())
    taken = {each.casefold() for each in (*jobs, *job.fixed)}
    names = (name for number in count(1) if (name := BRANCH_NAME.format(number)) not in taken)
    while job.new_line and (track := finder.next()):
        name = next(names)
        jobs[name] = job.new_line(name)
        add(name, track)
    if finder.depots_m:
        learned.notes.append(
            f"Left out as the way to a depot: {counted(len(finder.depots_m), 'track')}, of "
            f"{sum(finder.depots_m) / KM:.1f} km in all. Runs there are slow, or begin or end a working day."
        )
    return jobs, tracks


def _rows_by_line(log: pl.DataFrame, network: Network, home: str | None, job: LearningJob) -> dict[str, pl.DataFrame]:
    """A run that names no line is cut where it changes from one to another. Each part has an id of its own."""
    unnamed = pl.col("line").is_null() & ~has_chainage(log) & (len(network) > (home in network))
    parts = [log.filter(~unnamed).with_columns(pl.col("line").fill_null(pl.lit(home, pl.String)))]
    for batch in batches(log.filter(unnamed)):
        done = process(batch, network, job.trains, job.options)
        rows = batch[done.sample_rows].with_columns(line=done.samples["line"]).sort("run_id", "time")
        part = pl.col("line").rle_id().over("run_id")
        again = part.rank("dense").over("run_id", "line")
        parts.append(
            rows.with_columns(run_id=pl.when(again > 1).then(pl.format("{} ({})", "run_id", again)).otherwise("run_id"))
        )
    rows = pl.concat(parts).drop_nulls("line")
    return {str(name): own for (name,), own in rows.partition_by("line", as_dict=True).items()}


def _junction_points(network: Network, name: str) -> Floats:
    ends = (end for each in network.junctions for end in (each, each.reversed()) if end.line == name)
    places = np.array([end.position_m for end in ends])
    geometry = network[name].geometry if len(places) else None
    return Polyline.of(geometry).at(places) if geometry else np.empty((0, 3))
