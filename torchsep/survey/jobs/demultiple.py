"""The jobs of `demultiple`. Each reads a piece, calls the tensor code, and hands back its parts."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.prediction import LineFit, find_onset, predict_radon
from torchsep.prediction.inversion.calibration import PASSES, Calibration, calibrate
from torchsep.prediction.inversion.elimination import around, eliminate
from torchsep.prediction.reconstruction.recording import Recording
from torchsep.survey.execution.pieces import Job, Outcome, Piece, section_norms, torch_threads
from torchsep.survey.planning.demultiple import Fetch, ShotRun
from torchsep.survey.planning.record import Record


@dataclass(frozen=True, eq=False)
class _RecordJob(Job):
    """Finds the multiples of a piece from the record alone."""

    record: Record

    def multiples(self, piece: Piece, record: Record) -> Tensor:
        """Return `(traces, samples)`, as `record` reads them."""
        raise NotImplementedError

    def __call__(self, piece: Piece) -> Outcome:
        (file,), (positions,) = piece.gather.files, piece.gather.positions
        record = replace(self.record, file=file)
        try:
            with torch_threads(self.threads), torch.no_grad():
                found = self.multiples(piece, record)
        except InputError as error:
            raise InputError(f"{file.path}, {piece.gather.label}: {error}") from error
        data, tamed, norms = file.read(positions), record.tamed(positions), []
        primaries, multiples = np.empty_like(data), np.empty_like(data)
        for start, stop in pairwise([0, *np.cumsum([s.shape[0] for s in piece.gather.sections()])]):
            own = slice(start, stop)
            multiples[own] = record.restore(positions[own], found[own])
            multiples[own] *= tamed[own].any(-1, keepdims=True) | ~data[own].any(-1, keepdims=True)
            primaries[own] = data[own] - multiples[own]
            norms += section_norms(tamed[own], tamed[own] - multiples[own])
        parts = (primaries, multiples)[: 1 + self.keeps_multiples]
        return Outcome(
            piece.index, None, parts, norms, sorted(record.wild.keys() & {*positions.tolist()})
        )


@dataclass(frozen=True, eq=False)
class RadonJob(_RecordJob):
    """Parabolic Radon and then the method, gather by gather. `offsets` go by a piece's index."""

    offsets: Mapping[int, np.ndarray]

    def narrowed(self, piece: Piece) -> Job:
        return replace(self, offsets={piece.index: self.offsets[piece.index]})

    def multiples(self, piece: Piece, record: Record) -> Tensor:
        gather = record.read(piece.gather.positions[0]).to(self.device)
        prediction, live = torch.zeros_like(gather), gather.any(-1)
        offsets = self.offsets[piece.index][live.cpu().numpy()]
        if len(np.unique(np.abs(offsets))) > 2:
            onset = find_onset(gather[live], offsets, record.interval)
            prediction[live] = predict_radon(gather[live], offsets, record.interval, onset=onset)
        return self.on_device()(gather, prediction).multiples


@dataclass(frozen=True, eq=False)
class LineJob(_RecordJob):
    """SRME of a line, or of gathers over a flat earth, before its calibration.

    Attributes:
        here: The device on which this process calibrates.
        report: Is told what was found.
    """

    recording: Recording
    here: str
    report: Callable[[LineFit], None]

    def prepared(self) -> Job:
        with torch_threads(self.threads):
            calibration = calibrate(_on(self.recording, self.here), PASSES)
        self.report(calibration.fit)
        calibration = replace(calibration, recording=_on(calibration.recording, self.device))
        shared = self.method, self.device, self.threads, self.keeps_multiples, self.record
        return _CalibratedJob(*shared, calibration)


@dataclass(frozen=True, eq=False)
class _CalibratedJob(_RecordJob):
    calibration: Calibration
    shots: slice | None = None  # of a narrowed job, in its part of the line

    def narrowed(self, piece: Piece) -> Job:
        assert isinstance(piece.gather, ShotRun)
        calibration, shots = around(self.calibration, piece.gather.numbers)
        return replace(self, calibration=calibration, shots=shots)

    def findings(self) -> dict[str, Any]:
        fit = self.calibration.fit
        return {"fit": {**asdict(fit), "wavelet": fit.wavelet.round(4).tolist()}}

    def multiples(self, piece: Piece, record: Record) -> Tensor:
        assert self.shots is not None
        multiples = eliminate(self.calibration, self.shots, [self.on_device()])[-1]
        present = np.isfinite(self.calibration.recording.shots.offsets[self.shots])
        return multiples[np.nonzero(present)]


def _on(recording: Recording, device: str) -> Recording:
    fetch = recording.shots.fetch
    assert isinstance(fetch, Fetch)
    return replace(recording, shots=replace(recording.shots, fetch=replace(fetch, device=device)))
