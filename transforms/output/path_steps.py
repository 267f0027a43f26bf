"""From positions on each run's path to the lines that it is made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...models.track.path import PathLine, on_steps, step_at
from ...models.units import Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..schemas import RUN_PATHS
from .columns import frame


@dataclass(frozen=True)
class RunLines:
    """`pairing` and `located` have one value per run."""

    pairings: list[LineAndTrain]
    pairing: Indices
    located: Mask

    def _paths(self, run: Indices) -> Iterator[tuple[PathLine, Indices]]:
        """Each path of several steps, with the places in `run` of the runs on it."""
        if any(isinstance(each.line, PathLine) for each in self.pairings):
            for each, own in by_line_and_train(self.pairings, self.pairing[run]):
                if isinstance(each.line, PathLine):
                    yield each.line, own[self.located[run[own]]]

    def names(self, run: Indices, step: Indices) -> pl.Series:
        """The line of a step of each run's path. For a run that is not located, it is the run's line."""
        names, code = [each.line_name for each in self.pairings], self.pairing[run]
        for line, own in self._paths(run):
            code[own] = len(names) + step[own]
            names += [each.line.name for each in line.steps]
        return pl.Series(names, dtype=pl.String).gather(code)

    def steps(self, run: Indices, start_m: Floats, end_m: Floats) -> Indices:
        """The step that has most of each passage."""
        found = np.zeros(len(run), dtype=np.int64)
        for line, own in self._paths(run):
            low, high = np.minimum(start_m[own], end_m[own]), np.maximum(start_m[own], end_m[own])
            step, last, most = step_at(line, low), step_at(line, high), np.full(len(own), -1.0)
            edges = np.array([-np.inf, *(each.start_m for each in line.steps[1:]), np.inf])
            for further in range(int((last - step).max(initial=0)) + 1):
                k = np.minimum(step + further, last)
                length = np.minimum(high, edges[k + 1]) - np.maximum(low, edges[k])
                found[own[length > most]], most = k[length > most], np.maximum(length, most)
        return found

    def on_lines(self, run: Indices, step: Indices, position_m: Floats) -> Floats:
        """Positions on paths as those of the lines of some steps. NaN where a run's path is just its line."""
        found = np.full(len(run), np.nan)
        for line, own in self._paths(run):
            found[own] = on_steps(line, step[own], position_m[own])
        return found

    def columns(self, run: Indices, start_m: Floats, end_m: Floats) -> dict[str, Any]:
        """The line on which most of each passage lies, and its ends as positions of that line."""
        step = self.steps(run, start_m, end_m)
        ends = {"start_line_m": self.on_lines(run, step, start_m), "end_line_m": self.on_lines(run, step, end_m)}
        return ends | {"line": self.names(run, step)}

    def run_paths(self, run_ids: pl.Series, run: Indices, position_m: Floats, moves: Mask) -> pl.DataFrame:
        """`schemas.RUN_PATHS` from the stretches, each of which lies on one step. `position_m` has both their ends."""
        chosen = moves & self.located[run]
        run, (start_m, end_m) = run[chosen], position_m[:, chosen]
        step = self.steps(run, start_m, end_m)
        bounds = bounds_of(changes(run) | changes(step))
        run, step, start_m, end_m = run[bounds[:-1]], step[bounds[:-1]], start_m[bounds[:-1]], end_m[bounds[1:] - 1]
        on_line = [self.on_lines(run, step, each) for each in (start_m, end_m)]
        from_m, to_m = np.where(np.isnan(on_line), [start_m, end_m], on_line)
        return frame(
            RUN_PATHS,
            run_id=run_ids.gather(run),
            step=np.arange(len(run)) - np.searchsorted(run, run) + 1,
            line=self.names(run, step),
            from_m=from_m,
            to_m=to_m,
            start_path_m=start_m,
            end_path_m=end_m,
        ).filter(pl.col("line").is_not_null())
