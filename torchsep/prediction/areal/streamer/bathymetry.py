"""The sea floor beside a line, from soundings that a user has."""

import math

import numpy as np

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.prediction.areal.cube import Box
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.areal.streamer.extrusion import Extrusion
from torchsep.prediction.fit import LineFit

_FEWEST = 6  # soundings near the line
_AGREES = 0.25  # of the picked sea floor's time, by which theirs may differ


def checked(bathymetry: Array) -> np.ndarray:
    """Return rows of x, y and a depth. Depths may be negative, and a blank one is left out."""
    rows = on_host("bathymetry", bathymetry).numpy()
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(
            f"The bathymetry has shape {rows.shape}. Give rows of x, y and the water's depth."
        )
    rows = rows[np.isfinite(rows).all(1)]
    signed = rows * [1, 1, -1 if 2 * (rows[:, 2] < 0).sum() > len(rows) else 1]
    return signed[signed[:, 2] > 0]


def times(bathymetry: Array, extrusion: Extrusion, fit: LineFit) -> np.ndarray:
    """Return the sea floor's at each node, moved to those that were picked on the line."""
    rows = checked(bathymetry)
    nodes = extrusion.on_map()
    spacing = extrusion.line.spacing
    axis = np.exp(1j * np.angle(nodes[-1, 0] - nodes[0, 0]))
    box = Box.around(nodes / axis / spacing, len(extrusion.abeam) / 2)
    corner = spacing * complex(box.xs.start, box.ys.start)
    places = rows[:, :2] @ [1, 1j] / axis
    numbers = (places - corner) / spacing
    is_near = (abs(numbers.real / len(box.xs) - 0.5) < 0.5) & (
        abs(numbers.imag / len(box.ys) - 0.5) < 0.5
    )
    if is_near.sum() < _FEWEST:
        middle = nodes.mean()
        raise InputError(
            f"The bathymetry has {is_near.sum()} points near the line, which lies about x "
            f"{middle.real:.0f} and y {middle.imag:.0f}. Give metres, on the sources' map."
        )
    given = 2 * rows[is_near, 2] / fit.velocity
    blank = SeaMap(np.full((len(box.xs), len(box.ys)), given.mean()), spacing, fit.velocity, corner)
    vertical = fitted_map(blank, places[is_near], 0j * given, given, fit.period)

    # An echo returns along the normal, which meets the surface down the dip.
    points = spacing * box.nodes.ravel()
    slopes = vertical.dips(points)
    down = vertical.at(points)
    emerging = points + slopes * down * fit.velocity / 2
    normal = fitted_map(vertical, emerging, 0 * points, down * np.hypot(1, abs(slopes)), fit.period)
    found = normal.at(nodes / axis)
    on_line = found[:, np.abs(extrusion.abeam).argmin(), None]
    ratio = float(np.median(on_line / extrusion.level[:, :1]))
    if not math.isclose(ratio, 1, abs_tol=_AGREES):
        raise InputError(
            f"The bathymetry is {ratio:.2g} times as deep as the sea floor in the data. Give its "
            "depths in metres, on the sources' map."
        )
    return found / ratio
