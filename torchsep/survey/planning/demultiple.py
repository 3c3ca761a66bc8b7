"""The pieces in which a file's multiples are predicted or removed, and their memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from torchsep.errors import InputError
from torchsep.prediction.conditioning.block import shot_blocks
from torchsep.prediction.geometry import snapped
from torchsep.prediction.pool import Pool
from torchsep.survey.planning.plan import Gather, Plan
from torchsep.survey.planning.prediction import PredictionPlan
from torchsep.survey.planning.resources import (
    PROCESS_BYTES,
    Resources,
    as_bytes,
    count_processes,
    expected_bytes,
)
from torchsep.survey.planning.tiles import Tiling

_BYTES = 32  # at a task's peak, for each sample of its budget
_SMALLEST = 2**22  # budget


@dataclass(frozen=True, eq=False)
class ShotBlock(Gather):
    """Neighbouring shots, whose traces follow each other in `positions`.

    Attributes:
        line: Which of the plan's lines they are of.
        numbers: Their places in that line.
        shots: Each one's label and number of traces.
    """

    line: int
    numbers: range
    shots: tuple[tuple[str, int], ...]

    def sections(self) -> list[Gather]:
        ends = np.cumsum([count for _, count in self.shots])
        pairs = zip(self.shots, ends, strict=True)
        return [self.part(slice(end - count, end), label) for (label, count), end in pairs]


def pieces_of(plan: PredictionPlan, runs: Iterable[range] = ()) -> tuple[Plan, list[Tiling]]:
    """Return Radon's gathers, or SRME's blocks of shots: the usual ones, or these `runs`."""
    file = plan.record.file
    grouping = plan.gathers
    if plan.shots is None:
        pairs = zip(grouping.labels, grouping.positions, strict=True)
        gathers = tuple(Gather(label, (file,), (positions,)) for label, positions in pairs)
    else:
        gathers = tuple(
            _block(plan, number, run)
            for number, line in enumerate(plan.lines)
            for run in runs or shot_blocks(line.shots)
        )
    return Plan(file, (), gathers, str(grouping), ()), [Tiling(x.shape, (1, 1)) for x in gathers]


def earlier_pieces(plan: PredictionPlan) -> Iterator[tuple[Plan, list[Tiling]]]:
    """Yield those that version 0.2 may have made: single gathers, or equal lengths of a line."""
    if len(plan.lines) != 1:
        return
    if plan.lines[0].shots.cables is not None:
        yield from _cable_by_cable(plan)
    if plan.line is None or (along := plan.line.along) is None:
        return
    yield pieces_of(plan, [range(shot, shot + 1) for shot in np.argsort(plan.line.numbers)])
    for count, origin in product(range(1, len(along) + 1), along[[0, -1]]):
        places = plan.line.spacing * snapped((along - origin) / plan.line.spacing)
        cuts = np.unique(
            np.searchsorted(places, np.linspace(places[0], places[-1], count + 1)[:-1])
        )
        yield pieces_of(plan, [range(*ends) for ends in pairwise([*cuts.tolist(), len(along)])])


def _cable_by_cable(plan: PredictionPlan) -> Iterator[tuple[Plan, list[Tiling]]]:
    """Yield single gathers, whose traces all run one way on the map, and then all the other way."""
    shots = plan.lines[0].shots
    assert shots.vectors is not None
    order = np.lexsort((shots.positions[:, 0], shots.fired))
    work, tilings = pieces_of(plan, [range(row, row + 1) for row in order])
    sides = np.sign((shots.vectors[order, 0] / complex(*plan.geometry.heading)).real).astype(int)
    for way in (1, -1):
        pairs = zip(work.gathers, way * sides, strict=True)
        gathers = tuple(replace(x, positions=(x.positions[0][:: side or 1],)) for x, side in pairs)
        yield replace(work, gathers=gathers), tilings


class Shares(NamedTuple):
    """The samples that a task may work on, and how many processes share the tasks."""

    budget: int
    processes: int


def within_memory(plan: PredictionPlan, resources: Resources) -> Shares:
    """Share out the memory. The budget does not depend on the workers, so the result does not."""
    file = plan.record.file
    room = as_bytes(resources.memory)
    size = max(map(len, plan.gathers.positions)), plan.record.samples
    gather = Gather("", (file,), (np.arange(size[0]),))
    budget = Pool.budget
    needed = expected_bytes(size, gather)
    if plan.shots is not None:
        while budget > _SMALLEST and PROCESS_BYTES + _BYTES * budget > room:
            budget //= 2
        used = min(budget, 4 * prod(size) * len(plan.shots))
        needed = max(
            needed + _BYTES * prod(size) * min(len(plan.shots), 8), PROCESS_BYTES + _BYTES * used
        )
    if needed > room:
        raise InputError(
            f"{file.path}: {resources.memory} of memory is too little for gathers of {size[0]} x "
            f"{size[1]} samples. Give --memory {ceil(needed / 1e6)}MB or more."
        )
    return Shares(budget, count_processes(resources, len(plan.gathers.labels), needed))


def _block(plan: PredictionPlan, number: int, run: range) -> ShotBlock:
    line = plan.lines[number]
    shots = line.shots[run.start : run.stop]
    present = np.isfinite(shots.offsets)
    labels = [line.name(plan.gathers.labels, number) for number in shots.numbers]
    label = " to ".join(dict.fromkeys([labels[0], labels[-1]]))
    named = tuple(zip(labels, present.sum(1).tolist(), strict=True))
    return ShotBlock(label, (plan.record.file,), (shots.positions[present],), number, run, named)
