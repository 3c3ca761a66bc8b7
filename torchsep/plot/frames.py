"""Pictures of a 2-D frame: values on its bands, and the bands' places in the frequency plane."""

from collections.abc import Iterator

import numpy as np
import torch
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from torch import Tensor

from torchsep.arrays import Array, as_tensor
from torchsep.errors import InputError
from torchsep.operators import Frame, Padded

_ROW = 16  # wedges in a row; a scale with more takes several rows
_GAP = 0.04  # round each wedge, as a fraction of its cell


def coefficients(
    frame: Frame,
    values: Array,
    *,
    limits: tuple[float, float] | None = None,
    label: str | None = None,
    title: str | None = None,
) -> Figure:
    """Draw one value per coefficient, with scales down and wedges across, on one colour scale.

    Each band is a small picture of the gather, numbered as in `frame.views`.

    Args:
        frame: Any 2-D frame.
        values: `(frame.size,)`. Complex values are drawn as magnitudes, real ones as they are.
        limits: The ends of the colour scale. By default they leave out the extreme thousandth,
            and lie either side of zero if the values do.
        label: The colour bar's label.
        title: A line above the picture.

    Examples:
        >>> from torchsep import plot
        >>> from torchsep.operators import Curvelet
        >>> from torchsep.synthetic import crossing_events
        >>> frame = Curvelet((32, 128), scales=3)
        >>> figure = plot.coefficients(frame, frame(crossing_events(32, 128).data))
    """
    _check_frame(frame)
    flat, is_complex = _as_flat(frame, values)
    low, high = _limits(flat.numpy()) if limits is None else limits
    if not -np.inf < low < high < np.inf:
        raise InputError(f"limits is {limits!r}. Give two finite numbers, the lower one first.")
    shared, colormap = Normalize(low, high), "RdBu_r" if low == -high else "viridis"
    views = frame.views(flat)
    columns = min(max(map(len, views)), _ROW)
    rows = [-(-len(wedges) // columns) for wedges in views]
    tops = np.cumsum([0, *rows])

    size = min(3.5 + 0.9 * columns, 12), min(4 + 0.7 * tops[-1], 12)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlabel="Wedge (in each, traces across and time down)", ylabel="Scale")
    for top, wedges in zip(tops, views, strict=False):
        for index, wedge in enumerate(wedges):
            x, y = index % columns, top + index // columns
            drawn = axes.imshow(
                wedge.numpy().T,
                cmap=colormap,
                norm=shared,
                aspect="auto",
                extent=(x + _GAP, x + 1 - _GAP, y + 1 - _GAP, y + 3 * _GAP),
            )
            axes.text(x + 0.5, y + 3 * _GAP, str(index), size="x-small", ha="center", va="bottom")
    axes.hlines(tops[1:-1], 0, columns, colors="0.5", linewidths=0.6)
    axes.set(xlim=(0, columns), ylim=(tops[-1], 0), xticks=[], frame_on=False)
    axes.set_yticks((tops[:-1] + tops[1:]) / 2, map(str, range(len(views))))
    axes.tick_params(length=0)
    bar = figure.colorbar(drawn, ax=axes, shrink=0.6, pad=0.02, aspect=30)
    bar.set_label(label or ("Magnitude" if is_complex else "Value"), parse_math=False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def tiling(frame: Frame, *, title: str | None = None) -> Figure:
    """Draw which band of a 2-D frame is the strongest at each wavenumber and frequency.

    The bands are measured through the frame, so a user's own can be drawn too. They overlap, and
    reach beyond these outlines.

    Examples:
        >>> from torchsep import plot
        >>> from torchsep.operators import Curvelet
        >>> figure = plot.tiling(Curvelet((32, 32), scales=3))
    """
    _check_frame(frame)
    owners = _strongest_bands(frame.frame if isinstance(frame, Padded) else frame).T
    down, across = ((np.arange(side + 1) - side // 2 - 0.5) / side for side in owners.shape)
    figure = Figure(figsize=(6.6, 5.6), layout="constrained")
    axes = figure.add_subplot(
        xlabel="Wavenumber (cycles per trace)", ylabel="Frequency (cycles per sample)"
    )
    drawn = axes.imshow(
        np.array([band.scale for band in frame.bands])[owners],
        cmap=colormaps["YlGnBu"].resampled(frame.scales + 2),
        norm=Normalize(-0.5, frame.scales + 1.5),  # the darkest colours would hide the outlines
        origin="lower",
        interpolation="nearest",
        extent=(across[0], across[-1], down[0], down[-1]),
    )
    upright, level = (np.argwhere(np.diff(owners, axis=axis)) for axis in (1, 0))
    outlines = [[(across[j + 1], down[i]), (across[j + 1], down[i + 1])] for i, j in upright]
    outlines += [[(across[j], down[i + 1]), (across[j + 1], down[i + 1])] for i, j in level]
    axes.add_collection(LineCollection(outlines, colors="black", linewidths=0.6))
    scales = np.arange(frame.scales + 1)
    figure.colorbar(drawn, label="Scale", ticks=scales[:-1], boundaries=scales - 0.5, shrink=0.6)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _check_frame(frame: Frame) -> None:
    if not isinstance(frame, Frame):
        raise InputError(f"Got {type(frame).__name__} for the frame. Give one such as Curvelet.")
    if len(frame.shape) != 2:
        raise InputError(f"The frame has shape {frame.shape}. Give a frame of one 2-D gather.")


def _as_flat(frame: Frame, values: Array) -> tuple[Tensor, bool]:
    """Return what is drawn, and whether it is the magnitude of complex values."""
    values = as_tensor("The set of values", values, complex=True)
    if values.shape[-1:] != (frame.size,) or values.numel() != frame.size:
        raise InputError(
            f"The values have shape {tuple(values.shape)}, but the frame has {frame.size} "
            "coefficients. Give those of one gather, from this frame."
        )
    flat = values.detach().cpu().flatten()
    return (flat.abs() if flat.is_complex() else flat).double(), flat.is_complex()


def _limits(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not finite.any():
        return 0.0, 1.0
    low, high = np.percentile(finite, [0.1, 99.9])
    if low == high:
        low, high = min(finite.min(), 0), max(finite.max(), 0)
    reach = max(-low, high)
    return (-reach, reach) if low < 0 < high else (low, high)


@torch.no_grad()
def _strongest_bands(frame: Frame) -> np.ndarray:
    """Return a band's index for each point of the spectrum, with zero frequency in the middle."""
    for local in (True, False):
        strongest = torch.zeros(frame.shape, dtype=torch.float64)
        owners = torch.zeros(frame.shape, dtype=torch.long)
        for index, power in enumerate(_band_spectra(frame, local)):
            # The margin gives a wedge to its real part, which ties with its imaginary part.
            wins = power > 1.001 * strongest
            strongest, owners = power.where(wins, strongest), owners.masked_fill(wins, index)
        if strongest.min() > 1e-9:
            break
    return np.fft.fftshift(owners.numpy())


def _band_spectra(frame: Frame, local: bool) -> Iterator[Tensor]:
    """Yield the share of the energy at each frequency that each band takes.

    In a local frame one atom stands for its band. Otherwise the band filters an impulse.
    """
    impulse = frame.reference().new_zeros(frame.shape, dtype=torch.float64)
    impulse[0, 0] = 1
    response, start = frame(impulse), 0
    for band in frame.bands:
        kept, own = torch.zeros_like(response), slice(start, start + band.size)
        if local:
            kept[own].view(band.shape)[tuple(side // 2 for side in band.shape)] = 1
        else:
            kept[own] = response[own]
        power = torch.fft.fft2(frame.adjoint(kept)).abs().square().cpu()
        yield power * band.size * band.atom_norm**2 / power.sum().clamp_min(1e-300)
        start += band.size
