"""The likeliest reason why SRME explains nothing, from what a few shots show.

Each test returns words that name the cause, its evidence and the remedy; or None.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.conditioning import channels, sea_floor
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.navigation.arrivals import clear_best, fit_of

BESIDE = "most likely as it bounces beside the line. Give --bathymetry, if you have one"
"""The end of the one doubt that 3-D SRME may lift."""

SHORT = 12
"""Periods after the first multiple: fewer are too few to judge a prediction by."""

_FACTORS = np.array([1, 0.1, 0.3048, 0.5, 2, 1 / 0.3048, 10])
_COHERENT = 0.15  # of neighbouring traces, which noise does not reach
_WINDOW = 10  # periods, over which an AGC has evened the amplitudes
_EVEN = 1.8  # times their lower quartile, which the loudest then hardly reach
_MISSED = 3  # periods between a sea floor and its reflection
_FIRST = 3  # times the energy of what precedes it, that the sea floor has
_ECHO = 0.4  # the least by which a multiple resembles the sea floor's reflection, reversed


@torch.no_grad()
def likeliest_cause(few: Sequence[Block], periods: float) -> str:
    """Return it for these single shots, which have so many `periods` after the first multiple."""
    fit = few[0].fit
    traces = torch.cat([block.quiet for block in few])
    offsets = torch.cat([block.seconds(traces) for block in few])
    floors = np.concatenate([fit.floors[block.shots.numbers] for block in few])
    near = sea_floor.NearTraces(traces, offsets, fit.interval, fit.period)
    picks = near.pick(fit.delay)
    seen = picks.floors(fit.delay, fit.period).cpu().double().numpy()
    floor = float(np.median(floors))

    if cause := _of_noise(few, traces) or of_offsets(few) or _of_gain(traces, few[0]):
        return cause
    is_elsewhere = np.median(np.abs(np.nan_to_num(seen - floors))) > _MISSED * fit.period
    if near.contrasts(picks).median() < _FIRST:
        remedy = "It needs nearer offsets" if is_elsewhere else "Give the sea floor's time"
        return (
            "no reflection stands out as the first, so the water is probably too shallow for the "
            f"sea floor to show at these offsets. It was taken at {floor:.3g} s. {remedy}"
        )
    if is_elsewhere:
        return (
            f"the sea floor is taken at {floor:.3g} s, and its reflection lies at "
            f"{np.nanmedian(seen):.3g} s. Give that time, or none"
        )
    if periods > SHORT / 3 and near.echoes(picks, fit.delay).median() < _ECHO:
        return (
            f"there seem to be no surface multiples: nothing at {2 * floor:.3g} s repeats the sea "
            "floor's reflection. They have been removed already, or are too faint to matter"
        )
    if periods < SHORT:
        return (
            f"there is too little data to test a prediction on: the first multiple is due at "
            f"{2 * floor:.3g} s, and the record ends at {traces.shape[-1] * fit.interval:.3g} s. "
            "Give longer records"
        )
    plain = f"the sea floor seems to have a multiple at {2 * floor:.3g} s, but SRME misses it"
    if few[0].shots.along is None:
        return f"{plain}, most likely as the earth is not flat there. Give a line of shots"
    if few[0].shots.cables is not None:
        return f"{plain}, most likely as the cables record no short offsets for such shallow water"
    return f"{plain}, {BESIDE}"


def of_offsets(few: Sequence[Block]) -> str | None:
    """The first arrivals follow other offsets clearly better than these."""
    fits = np.zeros(len(_FACTORS) + 1)
    for block in few:
        (offsets,) = block.shots.offsets / block.fit.velocity / block.fit.interval
        (traces,) = block.quiet.cpu().double().numpy()
        turned = np.roll(offsets[::-1], -np.isnan(offsets).sum())
        for row, distances in enumerate([*np.outer(_FACTORS, offsets), turned]):
            fits[row] += fit_of(traces, distances, np.zeros(len(traces))) / len(few)
    if (best := clear_best(fits)) == len(_FACTORS):
        return "the first arrivals show that the offsets are in the opposite order. Reverse them"
    if not best:
        return None
    return (
        f"the first arrivals follow offsets {_FACTORS[best]:.3g} times as long as these. Correct "
        "the offsets' unit, or give the near offset and the group spacing"
    )


def _of_noise(few: Sequence[Block], traces: Tensor) -> str | None:
    offsets = np.concatenate([block.shots.offsets for block in few])
    coherence = channels.measure(traces, offsets)[..., 0]
    coherence = coherence[np.isfinite(coherence)]
    if not len(coherence) or np.median(coherence) > _COHERENT:
        return None
    return (
        "neighbouring traces are no more alike than chance, so they hold only noise or are out of "
        "order. Check the offsets and the samples' format"
    )


def _of_gain(traces: Tensor, block: Block) -> str | None:
    size = min(round(_WINDOW * block.fit.period / block.fit.interval), traces.shape[-1] // 6)
    windows = traces.unfold(-1, size, size).flatten(0, 2)
    levels = windows[windows.all(-1)].norm(dim=-1).cpu().numpy()
    if not len(levels) or np.quantile(levels, 0.95) > _EVEN * np.quantile(levels, 0.25):
        return None
    return (
        "the amplitudes are the same at all times and offsets, so an AGC has been applied, which "
        "cannot be undone. Give the shots as they were recorded"
    )
