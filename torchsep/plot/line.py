"""What a processor looks at after a line has lost its multiples."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torchsep.arrays import Array, on_host
from torchsep.prediction.fit import WAVELET_START

_LONGEST_LAG = 0.4  # of the record
_PICKS = {"Sea floor": "tab:blue", "First multiple": "tab:orange"}


class Chart(NamedTuple):
    """A map: the water's `depths` at a grid of `nodes`, and the `sources`. Places are x + iy."""

    nodes: np.ndarray
    depths: np.ndarray
    sources: np.ndarray
    axes: tuple[str, str]


def line_check(
    sections: Mapping[str, tuple[Array, Array]],
    interval: float,
    wavelet: np.ndarray | None = None,
    *,
    picks: Mapping[str, np.ndarray] | None = None,
    chart: Chart | None = None,
    title: str = "",
) -> Figure:
    """Draw a row for each section: before, after and removed, then both autocorrelations.

    `sections` maps a name to the data and the primaries, `(traces, samples)` from time zero. They
    are drawn under a gain of time, on the data's scale. Multiples repeat, so they show in an
    autocorrelation as bands that should fade. A last row has the `wavelet` and its spectrum.
    `picks` has, for any section, the times of the sea floor and its first multiple on each trace.
    A `chart` gets a row before the wavelet's.
    """
    extras = ((chart, 4.6), (wavelet, 1.9))
    heights = [4.6] * len(sections) + [height for shown, height in extras if shown is not None]
    figure = Figure(figsize=(16, 0.5 + sum(heights)), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for row, (name, pair) in zip(rows, sections.items(), strict=False):
        before, after = (on_host(name, traces).numpy() for traces in pair)
        gain = interval * np.arange(before.shape[-1])
        before, after, live = before * gain, after * gain, np.abs(before * gain)[before != 0]
        clip = float(np.percentile(live, 97)) if live.size else 1.0
        panels = row.subplots(1, 5, width_ratios=[3, 3, 3, 2, 2])
        images = {"before": before, "after": after, "removed": before - after}
        for axes, (label, image) in zip(panels, images.items(), strict=False):
            _show(axes, image, clip, interval, f"{name}: {label}")
        for axes, (label, image) in zip(panels[3:], images.items(), strict=False):
            _show(axes, _autocorrelations(image), 0.3, interval, f"Autocorrelation {label}")
        if picks and name in picks:
            _show_picks(panels[:3], picks[name])
        panels[0].set_ylabel("Time (s)")
        panels[3].set_ylabel("Lag (s)")
    if chart is not None:
        _show_chart(rows[len(sections)].subplots(), chart)
    if wavelet is not None:
        _show_wavelet(*rows[-1].subplots(1, 2), wavelet=wavelet, interval=interval)
    figure.suptitle(textwrap.fill(title, 160), parse_math=False)
    return figure


def _show(axes: Axes, image: np.ndarray, clip: float, interval: float, title: str) -> None:
    extent = (0.5, len(image) + 0.5, (image.shape[1] - 0.5) * interval, -0.5 * interval)
    axes.imshow(image.T, cmap="gray_r", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.set_xlabel("Trace")


def _show_picks(panels: Sequence[Axes], picks: np.ndarray) -> None:
    for axes in panels:
        for times, (label, colour) in zip(picks, _PICKS.items(), strict=True):
            traces = 1 + np.arange(len(times))
            axes.plot(
                traces, times, "--", color=colour, lw=1, label=label, scalex=False, scaley=False
            )
    panels[0].legend(loc="lower left", fontsize="small")


def _show_chart(axes: Axes, chart: Chart) -> None:
    filled = axes.contourf(chart.nodes.real, chart.nodes.imag, chart.depths, 20, cmap="Blues")
    axes.figure.colorbar(
        filled, cax=axes.inset_axes((1.04, 0, 0.03, 1)), label="Depth of the water (m)"
    )
    axes.plot(chart.sources.real, chart.sources.imag, ".", color="tab:red", markersize=2)
    axes.set(xlabel=f"{chart.axes[0]} (m)", ylabel=f"{chart.axes[1]} (m)", aspect="equal")
    axes.set_title("The sources, and the sea floor as it was estimated", fontsize="medium")
    axes.set_anchor("C")
    axes.ticklabel_format(useOffset=False, style="plain")


def _autocorrelations(traces: np.ndarray) -> np.ndarray:
    samples = traces.shape[-1]
    lags = np.fft.irfft(np.abs(np.fft.rfft(traces, 2 * samples)) ** 2)
    return lags[:, : 1 + round(_LONGEST_LAG * samples)] / (lags[:, :1] + 1e-300)


def _show_wavelet(time: Axes, spectrum: Axes, *, wavelet: np.ndarray, interval: float) -> None:
    times = WAVELET_START + interval * np.arange(len(wavelet))
    strong = np.flatnonzero(np.abs(wavelet) >= 0.02 * np.abs(wavelet).max())
    shown = slice(max(strong[0] - 16, 0), strong[-1] + 16)
    time.plot(times[shown], wavelet[shown], color="black")
    time.set(title="Estimated wavelet, with its ghosts", xlabel="Time after the shot (s)")
    size = np.abs(np.fft.rfft(wavelet, 4 * len(wavelet))) + 1e-12
    spectrum.plot(
        np.fft.rfftfreq(4 * len(wavelet), interval), 20 * np.log10(size / size.max()), color="black"
    )
    spectrum.set(title="Its spectrum", xlabel="Frequency (Hz)", ylabel="dB", ylim=(-40, 3))
    for axes in (time, spectrum):
        axes.grid(alpha=0.3)
        axes.margins(x=0)
        axes.title.set_fontsize("medium")
