"""Shots on regular stations, with a source and a receiver at each."""

import numpy as np
from torch import Tensor

from torchsep.prediction.conditioning.block import Block, seismic_offsets
from torchsep.prediction.geometry import snapped
from torchsep.prediction.regularization.grid import Grid
from torchsep.prediction.regularization.kriging import PlaneWaves, interpolate, neighbours
from torchsep.prediction.regularization.receivers import BEYOND, regular_offsets

SHOTS = 6
"""How many shots a station is interpolated from."""


def on_stations(block: Block, places: np.ndarray, grid: Grid, stations: range) -> Tensor:
    """Interpolate a block's shots at `places` to `(distances, stations, steps)`.

    Beyond the line's ends, and across wide holes, the nearest shots stand in. Where receivers lie
    on both sides of their source, reciprocity gives a trace twice, and the nearer shot's is kept.
    """
    shots = block.levelled(block.without_direct_wave(grid.sampling), grid.sampling.step)
    shots = shots * block.mute(grid.times(shots))
    flattening = grid.flattening(grid.fit.floors[block.shots.numbers], shots)
    offsets = snapped(seismic_offsets(block.shots, grid.fit) / grid.fit.spacing)
    is_live = shots.any(-1).cpu().numpy()
    slowness = flattening.slowness
    waves = PlaneWaves(1.5 * slowness, slowness, slowness, 32, diagonal=slowness)

    traces = shots.new_zeros(grid.distances, len(stations), shots.shape[-1])
    trust = np.zeros(traces.shape[:2])
    distances = np.arange(grid.distances)[:, None]
    for side in (-1, 1):
        own = np.where(side * offsets >= 0, side * offsets, np.nan)
        live = np.flatnonzero((np.isfinite(own) & is_live).sum(1) >= 2)
        if not len(live):
            continue
        gathers = regular_offsets(shots, own, grid.distances, flattening)[live]
        # Ahead of its source, the receiver is the later station.
        shifts = distances * (side > 0 and not grid.is_flat)
        sources = np.arange(stations.start - shifts.max(), stations.stop, dtype=float)
        # Along the diagonal of place and distance the receiver stays put, on either side.
        if side < 0:
            sections = interpolate(gathers, places[live], sources, waves, SHOTS)
        else:
            known = -places[live][::-1]
            wanted = -sources[::-1]
            sections = interpolate(gathers.flip(0), known, wanted, waves, SHOTS).flip(0)
        rows = np.arange(len(stations)) + shifts.max() - shifts
        merit = _trust(places[live], np.nanmax(own[live], 1), sources, distances)[distances, rows]
        better = np.nonzero(merit > trust)
        traces[better] = sections[rows[better], better[0]]
        trust = np.maximum(trust, merit)
    return traces


def _trust(
    places: np.ndarray, ends: np.ndarray, sources: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """Rate `(distances, sources)` by how near the shots are, whose spreads reach to `ends`."""
    sides, shares = neighbours(places, sources)
    beyond = distances - ends
    covered = (beyond <= 0) + 1e-3 * (beyond < BEYOND)
    return (covered[:, sides] * shares).sum(1) / (1 + np.abs(places[sides] - sources).min(0))
