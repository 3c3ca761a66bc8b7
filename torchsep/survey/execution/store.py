"""Where finished pieces go: gathers to the drafts, tiles to files until they can be blended."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import hypot, prod
from pathlib import Path

import numpy as np

from torchsep.io import TraceWriter
from torchsep.survey.execution.journal import Entry
from torchsep.survey.execution.matching import shared_filters
from torchsep.survey.execution.pieces import (
    Job,
    Norms,
    Outcome,
    Piece,
    section_norms,
    torch_threads,
)
from torchsep.survey.execution.workspace import Workspace, checksum, save_array
from torchsep.survey.planning.plan import Gather, Plan
from torchsep.survey.planning.tiles import Tiling

_BLENDED_SAMPLES = 2**20


class Store:
    """The finished work of a run. An earlier run's pieces count if their checksums still hold.

    `blanks` says of each writer whether its flagged traces are zero, as suits multiples.

    Attributes:
        norms: For each finished gather or volume, by its place in the plan, its `section_norms`.
        wild: The positions of the traces that were tamed in them.
    """

    def __init__(
        self,
        plan: Plan,
        tilings: Sequence[Tiling],
        workspace: Workspace,
        writers: Sequence[TraceWriter],
        blanks: Sequence[bool],
    ) -> None:
        self._gathers = plan.gathers
        self._tilings = tilings
        self._writers = writers
        self._blanks = blanks
        self._journal, self._folder = workspace.journal, workspace.tiles
        self.norms: dict[int, Norms] = {}
        self.wild: set[int] = set()
        self._tiles: dict[int, set[int]] = {}
        for entry in self._journal.entries:
            index, tile = entry.get("gather", -1), entry.get("tile")
            if index not in range(len(tilings)) or entry.get("crc") != self._checksums(index, tile):
                continue
            self.wild.update(entry.get("wild", ()))
            if tile is None:
                self.norms[index] = entry["norms"]
            else:
                self._tiles.setdefault(index, set()).add(tile)

    def count(self) -> int:
        """Return the number of finished pieces."""
        whole = sum(len(self._tilings[index]) for index in self.norms)
        return whole + sum(len(done) for at, done in self._tiles.items() if at not in self.norms)

    def pieces(self, job: Job) -> Iterator[Piece]:
        """Yield the pieces that are still to do."""
        for index, (gather, tiling) in enumerate(zip(self._gathers, self._tilings, strict=True)):
            if index in self.norms:
                continue
            if len(tiling) == 1:
                yield Piece(index, gather)
                continue
            missing = sorted(set(range(len(tiling))) - self._tiles.get(index, set()))
            if not missing:
                self._blend(index)
                continue
            with torch_threads(job.threads):
                filters = shared_filters(gather, job.method, tiling.tile_shape)
            for tile in missing:
                window = tiling.window(tile)
                traces = gather.part(window[:-1], f"{gather.label}, tile {tile + 1}")
                yield Piece(index, traces, tile, window[-1], filters)

    def put(self, outcome: Outcome) -> None:
        """Write a finished piece, and then note it in the journal."""
        index, tile = outcome.index, outcome.tile
        self.wild.update(outcome.wild)
        if tile is None:
            for number, part in enumerate(outcome.parts):
                self._write(number, self._gathers[index], part)
            self._finish(index, outcome.norms)
            return
        self._folder.mkdir(0o700, exist_ok=True)
        path, parts = self._path(index, tile), np.stack(outcome.parts)
        save_array(path, parts)
        entry: Entry = {"gather": index, "tile": tile, "crc": self._checksums(index, tile)}
        entry |= {"wild": outcome.wild} if outcome.wild else {}
        self._journal.add(entry, [path])
        self._tiles.setdefault(index, set()).add(tile)
        if len(self._tiles[index]) == len(self._tilings[index]):
            self._blend(index)

    def _blend(self, index: int) -> None:
        """Write the tapered sum of a gather's tiles, a few rows at a time, and remove them."""
        gather, tiling = self._gathers[index], self._tilings[index]
        step, norms = max(1, _BLENDED_SAMPLES // prod(gather.shape[1:])), []
        for first in range(0, gather.shape[0], step):
            rows = slice(first, min(first + step, gather.shape[0]))
            block = gather.part(rows)
            for number in range(len(self._writers)):
                blended = tiling.blend(rows, partial(self._load, index, number))
                self._write(number, block, blended)
                if number == 0:
                    is_sound = ~np.isin(block.positions[0], list(self.wild))[..., None]
                    data = block.aligned(block.files[0].read_live(block.positions[0]))
                    norms += section_norms(data * is_sound, blended * is_sound)
        if len(gather.shape) == 2:
            before, after = zip(*norms, strict=True)
            norms = [(hypot(*before), hypot(*after))]
        self._finish(index, norms)
        self._journal.commit()
        for tile in self._tiles.pop(index):
            self._path(index, tile).unlink()

    def _write(self, number: int, gather: Gather, traces: np.ndarray) -> None:
        """Write to one of the outputs."""
        self._writers[number].write(gather.positions[0], gather.restored(traces))
        self._writers[number].pass_through(gather.positions[0], blank=self._blanks[number])

    def _finish(self, index: int, norms: Norms) -> None:
        entry: Entry = {"gather": index, "crc": self._checksums(index, None), "norms": norms}
        if wild := self.wild.intersection(self._gathers[index].positions[0].ravel().tolist()):
            entry["wild"] = sorted(wild)
        self._journal.add(entry, [writer.path for writer in self._writers])
        self.norms[index] = norms

    def _checksums(self, index: int, tile: int | None) -> list[int]:
        if tile is None:
            return [writer.checksum(self._gathers[index].positions[0]) for writer in self._writers]
        path = self._path(index, tile)
        return [checksum(path)] if path.exists() else []

    def _load(self, index: int, part: int, tile: int) -> np.ndarray:
        return np.load(self._path(index, tile), mmap_mode="r")[part]

    def _path(self, index: int, tile: int) -> Path:
        return self._folder / f"{index}-{tile}.npy"
