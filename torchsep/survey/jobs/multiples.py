"""The jobs of `demultiple` and `predict`. Each reads a piece, and calls the tensor code on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.methods import Method
from torchsep.prediction import (
    SRME,
    LineFit,
    Shots,
    close_loop,
    find_onset,
    fit_surface,
    predict_radon,
    regularize,
)
from torchsep.prediction.onset import after_onset
from torchsep.prediction.subtraction import adapted, unshot
from torchsep.prediction.surface.multiples import BlockMultiples, Multiples
from torchsep.survey.execution.pieces import Job, Outcome, Piece, section_norms, torch_threads
from torchsep.survey.execution.steps import Steps
from torchsep.survey.jobs.pool import FilePool, Progress
from torchsep.survey.planning.demultiple import ShotBlock
from torchsep.survey.planning.record import Record
from torchsep.survey.planning.steering import Steering

_PER_SHOT = (
    "direct",
    "taps",
    "sources",
    "strengths",
    "reliefs",
    "corrections",
)  # left out of the record


@dataclass(frozen=True, eq=False)
class _RecordJob(Job):
    """Finds the multiples of a piece from the record alone. With no method, only they are kept.

    `onset` is the time before which there are none, if that is given.
    """

    record: Record
    onset: float | None

    def multiples(self, piece: Piece) -> tuple[Tensor, list[float]]:
        """Return `(traces, samples)`, as the record reads them, and the gathers' onsets."""
        raise NotImplementedError

    def __call__(self, piece: Piece) -> Outcome:
        (file,), (positions,) = piece.gather.files, piece.gather.positions
        record = replace(self.record, file=file, device=self.device)
        try:
            with torch_threads(self.threads), torch.no_grad():
                found, onsets = replace(self, record=record).multiples(piece)
        except InputError as error:
            raise InputError(f"{file.path}, {piece.label}: {error}") from error
        data, tamed, norms = file.read(positions), record.tamed(positions), []
        primaries, multiples = np.empty_like(data), np.empty_like(data)
        for start, stop in pairwise([0, *np.cumsum([s.shape[0] for s in piece.gather.sections()])]):
            own = slice(start, stop)
            multiples[own] = record.restore(positions[own], found[own])
            multiples[own] *= tamed[own].any(-1, keepdims=True) | ~data[own].any(-1, keepdims=True)
            primaries[own] = data[own] - multiples[own]
            norms += section_norms(tamed[own], tamed[own] - multiples[own])
        parts = (primaries, multiples)[self.method is None : 1 + self.keeps_multiples]
        wild = sorted(record.wild.keys() & {*positions.tolist()})
        return Outcome(piece.index, None, parts, norms, wild, onsets)


@dataclass(frozen=True, eq=False)
class RadonJob(_RecordJob):
    """Parabolic Radon and then any method, gather by gather. `offsets` go by a piece's index."""

    cut: float | None
    offsets: Mapping[int, np.ndarray]

    def narrowed(self, piece: Piece) -> Job:
        return replace(self, offsets={piece.index: self.offsets[piece.index]})

    def multiples(self, piece: Piece) -> tuple[Tensor, list[float]]:
        gather = self.record.read(piece.gather.positions[0])
        interval = self.record.interval
        prediction = torch.zeros_like(gather)
        live = gather.any(-1)
        onsets = []
        offsets = self.offsets[piece.index][live.cpu().numpy()]
        if len(np.unique(np.abs(offsets))) > 2:
            onsets = [
                find_onset(gather[live], offsets, interval) if self.onset is None else self.onset
            ]
            prediction[live] = predict_radon(
                gather[live], offsets, interval, cut=self.cut, onset=onsets[0]
            )
        if self.method is None:
            return prediction, onsets
        return self.on_device()(gather, prediction).multiples, onsets


@dataclass(frozen=True, eq=False)
class LineJob(_RecordJob):
    """SRME of a line, or of gathers over a flat earth. It is solved before the first piece.

    Attributes:
        budget: The samples that a task may work on.
        report: Is told what was found, in the file's units, before the multiples are predicted.
    """

    shots: Shots
    steering: Steering
    budget: int
    progress: Progress
    report: Callable[[LineFit], None]

    def prepared(self, steps: Steps) -> Job:
        given = self.steering
        peak = self.record.peak
        file = self.record.file
        record = replace(
            self.record, file=replace(file, path=file.path.absolute()), device=self.device
        )
        pool = FilePool(steps, self.device, self.threads, self.budget, self.progress)
        shots = replace(self.shots, pool=pool, fetch=record.read)
        earlier = given.fit and replace(given.fit, level=given.fit.level / peak)
        known = given.known()
        if noted := steps.noted().get("fit"):
            earlier = LineFit.from_dict(noted)
            known = {}

        with torch_threads(self.threads):
            wavefield = regularize(shots, sea_floor=given.sea_floor, fit=earlier)
            fit = fit_surface(wavefield, **known)
            steps.note("fit", fit.as_dict())
            goes_on = not fit.doubt or (given.force and len(fit.taps))
            if goes_on and given.closed_loop:
                wavefield = close_loop(wavefield, fit)
                steps.note("fit", (fit := wavefield.fit).as_dict())
            self.report(fit := replace(fit, level=fit.level * peak))
            srme = SRME(fit.surface, aperture=fit.aperture, passes=fit.passes) if goes_on else None
            spectra = srme and srme.spectra(wavefield)
        shared = (
            self.method,
            self.device,
            self.threads,
            self.keeps_multiples,
            self.record,
            self.onset,
        )
        return _SolvedJob(*shared, given.blend, fit, spectra)


@dataclass(frozen=True, eq=False)
class _SolvedJob(_RecordJob):
    """`line` is None if nothing is removed. A narrowed job has its `block` in its place."""

    blend: bool
    fit: LineFit
    line: Multiples | None
    block: BlockMultiples | None = None
    distrust: np.ndarray = field(default_factory=lambda: np.zeros(0))
    live: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def narrowed(self, piece: Piece) -> Job:
        assert isinstance(piece.gather, ShotBlock)
        if self.line is None:
            return self
        shots = piece.gather.numbers
        wavefield = self.line.field
        own = self.line.of(shots), unshot(wavefield, shots), np.isin(shots, wavefield.live)
        return replace(self, line=None, block=own[0], distrust=own[1], live=own[2])

    def findings(self) -> dict[str, Any]:
        rounded = replace(
            self.fit, wavelet=self.fit.wavelet.round(4), floors=self.fit.floors.round(4)
        )
        fit = {
            key: value
            for key, value in rounded.as_dict().items()
            if key not in (*_PER_SHOT, "format", "version")
        }
        return {"fit": fit, "options": {"stations": self.fit.spacing}}

    def multiples(self, piece: Piece) -> tuple[Tensor, list[float]]:
        if self.block is None:
            return torch.zeros(piece.gather.shape[0], self.record.samples), []
        block = self.block.block
        found = self.block.traces()
        onsets = self.block.onsets() if self.onset is None else np.full(len(found), self.onset)
        found = after_onset(found, self.record.interval, self.onset or 0)
        if isinstance(method := self.on_device(), Method):
            found = adapted(block, found, self.distrust, method, blend=self.blend)
        present = np.nonzero(np.isfinite(block.shots.offsets))
        return block.restored(found)[present], onsets[self.live].tolist()
