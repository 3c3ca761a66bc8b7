"""What a processor looks at after a line has lost its multiples."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torchsep.arrays import Array, on_host

_LONGEST_LAG = 0.4  # of the record
_WAVELET_START = -0.1  # seconds


def line_check(
    sections: Mapping[str, tuple[Array, Array]],
    interval: float,
    wavelet: np.ndarray | None = None,
    *,
    title: str = "",
) -> Figure:
    """Draw a row for each section: before, after and removed, then both autocorrelations.

    `sections` maps a name to the data and the primaries, `(traces, samples)` from time zero. They
    are drawn under a gain of time, on the data's scale. Multiples repeat, so they show in an
    autocorrelation as bands that should fade. A last row has the `wavelet` and its spectrum.
    """
    heights = [4.6] * len(sections) + [1.9] * (wavelet is not None)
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
        panels[0].set_ylabel("Time (s)")
        panels[3].set_ylabel("Lag (s)")
    if wavelet is not None:
        _show_wavelet(*rows[-1].subplots(1, 2), wavelet=wavelet, interval=interval)
    figure.suptitle(textwrap.fill(title, 160), parse_math=False)
    return figure


def _show(axes: Axes, image: np.ndarray, clip: float, interval: float, title: str) -> None:
    extent = (0.5, len(image) + 0.5, (image.shape[1] - 0.5) * interval, -0.5 * interval)
    axes.imshow(image.T, cmap="gray_r", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.set_xlabel("Trace")


def _autocorrelations(traces: np.ndarray) -> np.ndarray:
    samples = traces.shape[-1]
    lags = np.fft.irfft(np.abs(np.fft.rfft(traces, 2 * samples)) ** 2)
    return lags[:, : 1 + round(_LONGEST_LAG * samples)] / (lags[:, :1] + 1e-300)


def _show_wavelet(time: Axes, spectrum: Axes, *, wavelet: np.ndarray, interval: float) -> None:
    time.plot(_WAVELET_START + interval * np.arange(len(wavelet)), wavelet, color="black")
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
