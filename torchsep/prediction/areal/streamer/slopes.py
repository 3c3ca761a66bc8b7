"""The sea floor's slope across a line, which one streamer shows only through the multiples.

Over such a slope they bounce up the dip, beside the line, and come earlier than 2-D SRME predicts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from torchsep.arrays import Array
from torchsep.errors import InputError
from torchsep.prediction.areal.streamer import bathymetry as soundings
from torchsep.prediction.areal.streamer.extrusion import Extrusion
from torchsep.prediction.areal.streamer.search import Search
from torchsep.prediction.areal.wavefield import ArealWavefield, aperture_for
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning.diagnosis import BESIDE
from torchsep.prediction.conditioning.examination import likely_gain, likely_spreading
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.regularization.grid import line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.shots import Shots
from torchsep.prediction.srme import SRME
from torchsep.prediction.surface.fitting import fit_surface
from torchsep.prediction.surface.misfit import Misfit

_SHALLOWEST = 5  # periods of water, in which a usual slope moves a multiple by a tenth of one
_JITTER = 0.04  # periods by which a 2-D prediction is off, if it is mistimed
_DAMPED = 0.25  # a spreading that is this far too low hides late multiples that are mistimed
_HIDDEN = 0.01  # and this jitter is then enough
_JUDGED = 2  # runs of shots, on which the two predictions are compared
_SHOTS = 6  # in each


@plain_torch
def fit_slopes(
    field: Wavefield | ArealWavefield,
    fit: LineFit,
    *,
    bathymetry: Array | None = None,
    **known: Any,
) -> Wavefield | ArealWavefield:
    """Take a towed line to 3-D, if a sea floor that slopes across it explains its multiples better.

    It is tried if the 2-D prediction is mistimed. A few slopes and skews are tried on each part of
    the line, and L-BFGS refines the slopes through autograd, as a smooth function of the way along
    it. The surface is then fitted again, and the prediction that leaves less in some shots is kept.

    The result's `fit` has the sea floor as `sea_map`. If `fit` has it, it is not sought again. Any
    other wavefield stays as it is, with `fit`.

    Args:
        field: From `regularize`.
        fit: From `fit_surface`.
        bathymetry: `(points, 3)`: x, y and the water's depth, in metres. It replaces the slopes.
        **known: The keywords of `fit_surface`.

    Examples:
        >>> from torchsep.prediction import Shots, fit_slopes, fit_surface, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> fit_slopes(field, fit_surface(field)).fit.ndim  # this earth is the same to each side
        2
    """
    if isinstance(field, ArealWavefield) or not _may_slope(field, fit, bathymetry):
        return field.with_fit(fit)
    extrusion = Extrusion(field, fit)
    if fit.sea_map.shape == extrusion.level.shape and bathymetry is None:
        return extrusion.wavefield(fit)

    if bathymetry is None:
        times, skews = Search(extrusion, fit).fitted()
    else:
        times = soundings.times(bathymetry, extrusion, fit)
        skews = Search(extrusion, fit).skews(times)
    earth: dict[str, Any] = {"sea_map": times.round(6), "skews": skews}
    if fit.ndim == 3:  # the surface was given
        return extrusion.wavefield(replace(fit, **earth))

    blank = replace(
        fit, doubt=None, depths=field.fit.depths, taps=np.zeros(0), corrections=np.zeros(0)
    )
    areal = extrusion.wavefield(replace(blank, ndim=3, line=fit.without_shots(), **earth))
    areal = areal.with_fit(replace(areal.fit, aperture=aperture_for(areal.sea, fit)))
    areal = areal.with_fit(fit_surface(areal, **known))
    field = field.with_fit(fit)
    is_better = not areal.fit.doubt and (fit.doubt or _misfit(areal) < _misfit(field))
    return areal if is_better else field


def check_slopes(
    lines: Sequence[Shots], bathymetry: Array | None, fit: LineFit | None, *, is_wanted: bool
) -> None:
    """Refuse a bathymetry that would be ignored, and a 3-D fit for a line that must stay 2-D."""
    is_single = any(shots.is_towed and shots.cables is None for shots in lines)
    if isinstance(fit, LineFit) and fit.line is not None and not is_wanted:
        raise InputError("The fit is for a towed line in 3-D. Leave it out, or allow the slopes.")
    if bathymetry is None:
        return
    soundings.checked(bathymetry)
    if not is_single:
        raise InputError(
            "The bathymetry is for a line of one towed streamer. Leave it out: several cables map "
            "the sea floor themselves."
        )
    if not is_wanted or (isinstance(fit, LineFit) and fit.ndim == 2):
        raise InputError("The bathymetry gives the slopes, and the line is held to 2-D. Give one.")


def _may_slope(field: Wavefield, fit: LineFit, bathymetry: Array | None) -> bool:
    """Slopes could imitate primaries, so they are not sought where no multiple is in evidence."""
    if not field.shots.is_towed or not len(fit.taps):
        return False
    if fit.ndim == 3:
        return True
    if fit.doubt:
        return fit.doubt.endswith(BESIDE) or (bathymetry is not None and not field.fit.doubt)
    _, usual, _ = likely_spreading(fit.decay)
    is_mistimed = fit.jitter > (_HIDDEN if fit.spreading < usual - _DAMPED else _JITTER)
    return bathymetry is not None or (is_mistimed and fit.sea_floor > _SHALLOWEST * fit.period)


def _misfit(field: Wavefield | ArealWavefield) -> float:
    """Return what the prediction leaves in a few runs of whole shots, past the line's start."""
    runs = blocks(range(len(field.shots)), _SHOTS)
    chosen = np.unique((len(runs) * (np.arange(_JUDGED) + 1.5) / (_JUDGED + 1.5)).astype(int))
    parts = (field.part(runs[number]) for number in chosen)
    return sum(field.shots.pool.map(Step.SLOPE, (partial(_left, x) for x in parts if len(x.live))))


@torch.no_grad()
def _left(field: Wavefield | ArealWavefield) -> float:
    fit = field.fit
    srme = SRME(fit.surface, aperture=fit.aperture, passes=fit.passes)
    multiples = srme.spectra(field).of(range(len(field.shots)))
    block = multiples.block
    times = fit.interval * torch.arange(field.shots.samples).to(block.quiet) - fit.delay
    gain = line_source_gain(times, fit, 1 - likely_gain(fit.decay))
    misfit = Misfit(block.quiet, gain, block.mute(times, fit.floors.min()) * (block.quiet != 0))
    return float(misfit(block.quiet - multiples.traces()))
