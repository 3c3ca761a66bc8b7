"""The jobs of `demultiple` and `predict`. Each reads a piece, and calls the tensor code on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.methods import Method
from torchsep.methods.core.leakage import Tally, tally
from torchsep.prediction import (
    SRME,
    LineFit,
    close_loop,
    find_onset,
    fit_slopes,
    fit_surface,
    predict_gather,
    predict_radon,
    regularize,
)
from torchsep.prediction.areal.multiples import ArealMultiples
from torchsep.prediction.conditioning.examination import fit_for
from torchsep.prediction.conditioning.repairs import repairs
from torchsep.prediction.navigation.lines import for_line
from torchsep.prediction.onset import after_onset
from torchsep.prediction.subtraction import Subtraction
from torchsep.prediction.surface.multiples import BlockMultiples, Multiples
from torchsep.survey.execution.journal import Entry
from torchsep.survey.execution.pieces import Job, Outcome, Piece, section_norms, torch_threads
from torchsep.survey.execution.steps import Steps
from torchsep.survey.jobs.pool import FilePool, Progress
from torchsep.survey.planning.demultiple import ShotBlock
from torchsep.survey.planning.navigation.lines import Line
from torchsep.survey.planning.record import Record
from torchsep.survey.planning.steering import Steering

_UNRECORDED = {"format", "version", "direct", "taps", "sea_map", "skews", "line"}
_UNRECORDED |= {"sources", "strengths", "reliefs", "corrections", "faults", "branches"}
_RAW = 1e-3  # the tap that leaves a raw prediction near the size of the data


class _Found(NamedTuple):
    """A piece's multiples, `(traces, samples)` as the record reads them; and as in `Outcome`."""

    multiples: Tensor
    onsets: Sequence[float] = ()
    tally: Tally | None = None


@dataclass(frozen=True, eq=False)
class _RecordJob(Job):
    """Finds the multiples of a piece from the record alone. With no method, only they are kept.

    `onset` is the time before which there are none, if that is given.
    """

    record: Record
    onset: float | None

    def multiples(self, piece: Piece) -> _Found:
        """Return those of a piece."""
        raise NotImplementedError

    def shared(self) -> dict[str, Any]:
        """Return the attributes that every such job has."""
        return {each.name: getattr(self, each.name) for each in fields(_RecordJob)}

    def __call__(self, piece: Piece) -> Outcome:
        (file,) = piece.gather.files
        (positions,) = piece.gather.positions
        record = replace(self.record, file=file, device=self.device)
        try:
            with torch_threads(self.threads), torch.no_grad():
                found = replace(self, record=record).multiples(piece)
        except InputError as error:
            raise InputError(f"{file.path}, {piece.label}: {error}") from error
        data = file.read(positions)
        tamed = record.tamed(positions)
        multiples = np.empty_like(data)
        norms = []
        for start, stop in pairwise([0, *np.cumsum([s.shape[0] for s in piece.gather.sections()])]):
            own = slice(start, stop)
            multiples[own] = record.restore(positions[own], found.multiples[own])
            multiples[own] *= tamed[own].any(-1, keepdims=True) | ~data[own].any(-1, keepdims=True)
            norms += section_norms(tamed[own], tamed[own] - multiples[own])
        parts: tuple[np.ndarray, ...] = () if self.method is None else (data - multiples,)
        parts += (multiples,) if self.keeps_multiples else ()
        wild = sorted(record.wild.keys() & {*positions.tolist()})
        return Outcome(piece.index, None, parts, norms, wild, found.onsets, found.tally)


@dataclass(frozen=True, eq=False)
class GatherJob(_RecordJob):
    """A raw prediction and then any method, gather by gather. `offsets` go by a piece's index.

    It is parabolic Radon's or, with the `velocity` of water, that of SRME over a flat earth.
    """

    cut: float | None
    velocity: float | None
    offsets: Mapping[int, np.ndarray]

    def narrowed(self, piece: Piece) -> Job:
        return replace(self, offsets={piece.index: self.offsets[piece.index]})

    def multiples(self, piece: Piece) -> _Found:
        gather = self.record.read(piece.gather.positions[0])
        prediction = torch.zeros_like(gather)
        live = gather.any(-1)
        onsets = []
        offsets = self.offsets[piece.index][live.cpu().numpy()]
        if len(np.unique(np.abs(offsets))) > (2 if self.velocity is None else 1):
            prediction[live], onset = self._predicted(gather[live], offsets, self.onset)
            onsets = [onset]
        if self.method is None:
            return _Found(prediction, onsets)
        method = self.on_device()
        multiples = method(gather, prediction).multiples
        if not piece.plants:
            return _Found(multiples, onsets)

        def primaries_of(planted: Tensor) -> Tensor:
            """Radon can take a primary into its prediction, so that is made again."""
            again = torch.zeros_like(planted)
            if onsets:
                again[live], _ = self._predicted(planted[live], offsets, onsets[0])
            return planted - method(planted, again).multiples

        kept = tally(primaries_of, gather, prediction, 2, gather - multiples)
        return _Found(multiples, onsets, kept)

    def _predicted(
        self, gather: Tensor, offsets: np.ndarray, onset: float | None
    ) -> tuple[Tensor, float]:
        interval = self.record.interval
        if onset is None:
            onset = find_onset(gather, offsets, interval, velocity=self.velocity)
        if self.velocity is None:
            return predict_radon(gather, offsets, interval, cut=self.cut, onset=onset), onset
        raw = predict_gather(gather, offsets, interval=interval, velocity=self.velocity)
        return after_onset(raw, interval, onset), onset


@dataclass(frozen=True, eq=False)
class LineJob(_RecordJob):
    """SRME of lines, or of gathers over a flat earth. Each is solved before the first piece.

    Attributes:
        depths: Those that `regularize` starts from.
        budget: The samples that a task may work on.
        report: Is told what was found for each line, in the file's units, before its multiples.
    """

    lines: tuple[Line, ...]
    steering: Steering
    depths: Mapping[str, Any]
    budget: int
    progress: Progress
    report: Callable[[LineFit], None]

    def prepared(self, steps: Steps) -> Job:
        solved = tuple(self._solved(number, steps) for number in range(len(self.lines)))
        return _SolvedJob(**self.shared(), blend=self.steering.blend, lines=solved)

    def _solved(self, number: int, steps: Steps) -> "_Solved":
        line = self.lines[number]
        given = self.steering
        peak = self.record.peak
        file = self.record.file
        record = replace(
            self.record, file=replace(file, path=file.path.absolute()), device=self.device
        )
        pool = FilePool(steps, self.device, self.threads, self.budget, self.progress, number)
        name = f"{pool.prefix}fit"
        floors = for_line(given.sea_floor, line.gathers, sum(len(x.gathers) for x in self.lines))
        shots = replace(line.shots, pool=pool, fetch=record.read)
        earlier = fit_for(shots, given.fit, (x.shots for x in self.lines))
        earlier = earlier and replace(earlier, level=earlier.level / peak)
        known = given.known()
        if noted := steps.noted().get(name):
            earlier = LineFit.from_dict(noted)
            known = {}

        spectra = None
        with torch_threads(self.threads):
            wavefield = regularize(shots, sea_floor=floors, fit=earlier, **self.depths)
            fit = fit_surface(wavefield, **known)
            if fit.ndim == 3 or (given.slopes and earlier is None):
                soundings = None if noted else given.bathymetry
                wavefield = fit_slopes(wavefield, fit, bathymetry=soundings, **known)
                fit = wavefield.fit
            steps.note(name, fit.as_dict())
            if given.closed_loop and not fit.declines(given.force):
                wavefield = close_loop(wavefield, fit)
                fit = wavefield.fit
                steps.note(name, fit.as_dict())
            if self.method is None and len(fit.taps):
                fit = _unfiltered(fit)
            fit = replace(fit, level=fit.level * peak)
            self.report(fit)
            if not fit.declines(given.force):
                srme = SRME(fit.surface, aperture=fit.aperture, passes=fit.passes)
                spectra = srme.spectra(wavefield)
        notes = list(repairs(fit, partial(shots.named, name=lambda shot: f"shot {shot + 1}")))
        return _Solved(line.label, len(shots), fit, notes, spectra)


def _unfiltered(fit: LineFit) -> LineFit:
    """Leave of the filter only the wavelet's delay, as `separate` does best from a raw prediction.

    After one pass the taps stand in for the higher orders, and a short filter cannot undo that.
    """
    peak = round(fit.lead - fit.delay / fit.step)
    return replace(fit, taps=_RAW * (np.arange(len(fit.taps)) == peak), branches=np.zeros(0))


class _Solved(NamedTuple):
    """A line of so many `shots`. With no `multiples`, nothing is removed from it."""

    label: str
    shots: int
    fit: LineFit
    repairs: list[str]
    multiples: Multiples | ArealMultiples | None

    def recorded(self) -> dict[str, Any]:
        fit = replace(self.fit, wavelet=self.fit.wavelet.round(4), floors=self.fit.floors.round(4))
        kept = {key: value for key, value in fit.as_dict().items() if key not in _UNRECORDED}
        return kept | {"repairs": self.repairs}


@dataclass(frozen=True, eq=False)
class _SolvedJob(_RecordJob):
    """The `lines` have been solved. For a piece of one that is in doubt, it removes nothing."""

    blend: bool
    lines: tuple[_Solved, ...]

    def narrowed(self, piece: Piece) -> Job:
        assert isinstance(piece.gather, ShotBlock)
        if (line := self.lines[piece.gather.line].multiples) is None:
            return replace(self, lines=())
        shots = piece.gather.numbers
        return _BlockJob(
            **self.shared(),
            blend=self.blend,
            prediction=line.of(shots),
            distrust=line.field.unshot(shots),
            live=np.isin(shots, line.field.live),
        )

    def findings(self) -> dict[str, Any]:
        longest = max(self.lines, key=lambda line: line.shots)
        findings: Entry = {"fit": longest.recorded(), "options": {"stations": longest.fit.spacing}}
        if len(self.lines) > 1:
            findings["lines"] = [{"shots": x.label, "fit": x.recorded()} for x in self.lines]
        return findings

    def multiples(self, piece: Piece) -> _Found:
        return _Found(torch.zeros(piece.gather.shape[0], self.record.samples))


@dataclass(frozen=True, eq=False)
class _BlockJob(_RecordJob):
    """What one block of shots needs of a solved line."""

    blend: bool
    prediction: BlockMultiples
    distrust: np.ndarray
    live: np.ndarray

    def multiples(self, piece: Piece) -> _Found:
        block = self.prediction.block
        found = after_onset(self.prediction.traces(), self.record.interval, self.onset or 0)
        onsets = self.prediction.onsets() if self.onset is None else np.full(len(found), self.onset)
        kept = None
        if isinstance(method := self.on_device(), Method):
            subtraction = Subtraction(block, found, self.distrust, method, self.blend)
            found = subtraction.multiples()
            kept = subtraction.tally(found) if piece.plants else None
        present = np.nonzero(np.isfinite(block.shots.offsets))
        order = block.shots.positions[present].argsort()[
            piece.gather.positions[0].argsort().argsort()
        ]
        return _Found(block.restored(found)[present][order], onsets[self.live].tolist(), kept)
