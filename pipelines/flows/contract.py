"""The stage contract: what a stage depends on, and so when it is stale."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from ..digest import digest
from ..lake import Lake
from ..parallel_map import ParallelMap, map_in_threads
from ..readers.project import Project
from .summary import Summary
from .unfinished import marked_unfinished

Result = TypeVar("Result")
Input = Callable[[Project, Lake], object]


@dataclass(frozen=True)
class Stage:
    """One step of a flow. Its `work` reads the lake and adds its own tables, and is safe to repeat after a crash.

    `inputs` names all that its results depend on, each with a value that changes whenever that input does. The values
    come from the settings and the manifest alone, so they stay the same while the stage works. The stage is skipped
    until one of them changes. A stage without inputs depends on files outside the lake, and looks at them every time.

    `backlog` gives what `status` says beyond that, each with whether it applies. A flow may leave out an `optional`
    stage, so its changed inputs alone do not put the warehouse behind.
    """

    name: str
    work: Callable[["Flow"], None]
    inputs: Mapping[str, Input] = field(default_factory=dict)
    backlog: Callable[[Project, Lake], Mapping[str, bool]] = lambda project, lake: {}
    optional: bool = False

    def digests(self, project: Project, lake: Lake) -> dict[str, str]:
        return {name: digest(value(project, lake)) for name, value in self.inputs.items()}

    def changed_inputs(self, project: Project, lake: Lake) -> list[str]:
        """The inputs that differ from those with which the stage last finished."""
        seen = lake.manifest.stages.get(self.name, {})
        return [name for name, now in self.digests(project, lake).items() if seen.get(name) != now]

    def reasons(self, project: Project, lake: Lake) -> list[str]:
        """Why the warehouse is behind at this stage."""
        reasons = [reason for reason, applies in self.backlog(project, lake).items() if applies]
        if lake.version and not self.optional and (changed := self.changed_inputs(project, lake)):
            reasons.append(f"the stage `{self.name}` has new inputs ({', '.join(changed)})")
        return reasons


class StageRunner(Protocol):
    """Does one stage's `work`: directly, or as a Prefect task."""

    def __call__(self, name: str, work: Callable[[], Result]) -> Result: ...


def directly(name: str, work: Callable[[], Result]) -> Result:
    return work()


@dataclass(frozen=True)
class Engine:
    """How a flow's stages and batches are carried out. The result is the same with any."""

    stage: StageRunner = directly
    parallel_map: ParallelMap = map_in_threads
    wait: bool = True  # for the lock


@dataclass(frozen=True)
class Flow:
    """What the stages of one flow share. The lake is locked."""

    project: Project
    lake: Lake
    engine: Engine
    summary: Summary = field(default_factory=Summary)
    recompute: bool = False

    def run(self, *stages: Stage) -> None:
        """Do those of these stages that are stale, in order, and record the inputs with which each one finished."""
        project, lake = self.project, self.lake
        for stage in stages:
            with marked_unfinished(project, stage.name):
                if self.recompute or not stage.inputs or stage.changed_inputs(project, lake):
                    self.engine.stage(stage.name, lambda stage=stage: stage.work(self))
                if stage.inputs:
                    lake.commit(visible=False, stages=lake.manifest.stages | {stage.name: stage.digests(project, lake)})
