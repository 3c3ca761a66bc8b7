"""Towed-streamer lines over random earths: by finite differences, or quickly by rays."""

import math

import torch
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_count, check_flag, check_positive
from torchsep.synthetic.earths.lateral import MARGIN, random_scatterers
from torchsep.synthetic.earths.marine import SEAS, marine_earth
from torchsep.synthetic.modelling import free_surface
from torchsep.synthetic.modelling.kirchhoff import Line
from torchsep.synthetic.modelling.spectra import Frequencies, Source, check_frequency
from torchsep.synthetic.randomness import SeededRandom
from torchsep.synthetic.recorded import StreamerLine, check_shape, recorded


def streamer_line(
    seed: int = 0,
    kind: str | None = None,
    *,
    shape: tuple[int, int, int] = (64, 80, 450),
    spacing: float = 12.5,
    shot_spacing: float = 25.0,
    gap: float = 125.0,
    frequency: float = 17.0,
    delay: float | None = None,
    minimum_phase: bool = False,
    water: float | None = None,
) -> StreamerLine:
    """Shoot a line by finite differences under a true free surface, with and without multiples.

    Nothing in it comes from the feedback equation. The earth has variable density, folded and
    faulted beds, and lenses that diffract. The source has two bubbles. Source and receivers lie one
    cell deep, and samples are 4 ms apart. It needs the `modelling` extra.

    Args:
        seed: A whole number, zero or more.
        kind: "deep", "rugged", "shallow" or "salt"; None draws one.
        shape: Shots, channels and samples.
        spacing: Metres between receivers. The grid is a whole fraction of it, fine enough for the
            wavelet, and the other lengths are rounded to the grid.
        shot_spacing: Metres between shots.
        gap: Metres from the source to the first receiver.
        frequency: The wavelet's peak in hertz. The data reaches about 2.5 times as high.
        delay: Seconds by which the wavelet is late. By default it just starts at the shot.
        minimum_phase: Give the wavelet minimum phase, and not a Ricker wavelet's zero phase.
        water: The mean depth of the sea in metres. By default it is drawn for the `kind`.
    """
    rng, interval = SeededRandom(f"line {check_count('seed', seed, minimum=0)}"), 0.004
    kind = check_choice("kind", kind or rng.choice(list(SEAS)), SEAS)
    shots, channels, samples = check_shape(shape)
    check_frequency(frequency, interval)
    cell = check_positive("spacing", spacing) / math.ceil(spacing * frequency / 225)
    step, near = (
        max(round(check_positive(name, value) / cell), 1)
        for name, value in (("shot_spacing", shot_spacing), ("gap", gap))
    )
    offsets = -near - round(spacing / cell) * torch.arange(channels)
    columns = free_surface.aperture(cell) - int(offsets[-1]) + step * torch.arange(shots)
    grid = (
        math.ceil(900 * samples * interval / cell),
        int(columns[-1]) + free_surface.aperture(cell) + 1,
    )
    earth = marine_earth(rng, kind, grid, cell, water and check_positive("water", water))

    steps = free_surface.steps_per_sample(cell, interval, float(earth[0].max()))
    times = interval / steps * torch.arange(samples * steps, dtype=torch.float64)
    wavelet = _air_gun(rng, times, frequency, delay, check_flag("minimum_phase", minimum_phase))
    tow = free_surface.Tow(cell, offsets, wavelet.float(), steps, interval, frequency)
    fields = torch.stack(free_surface.shoot(earth, tow, columns.tolist()))
    return recorded(rng, fields, cell * columns, cell * offsets, interval, kind)


def quick_line(
    seed: int = 0, *, shape: tuple[int, int, int] = (24, 36, 320), gap: int = 4
) -> StreamerLine:
    """Make a small line in about a second, with no extra, for a demonstration or a test.

    The earth is dipping reflectors and diffractors, met by straight rays. Ghosts and the direct
    wave are exact, but the multiples come from the feedback equation, so SRME finds them easier
    than those of `streamer_line`. Receivers are 12.5 m apart, shots 25 m, and samples 4 ms.

    Args:
        seed: A whole number, zero or more.
        shape: Shots, channels and samples.
        gap: Receiver spacings from the source to the first receiver.

    Examples:
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(shape=(4, 8, 128))
        >>> line.sources.diff().tolist()
        [25.0, 25.0, 25.0]
    """
    rng, spacing = SeededRandom(f"quick {check_count('seed', seed, minimum=0)}"), 12.5
    shots, channels, samples = check_shape(shape)
    offsets = -check_count("gap", gap, minimum=0) - torch.arange(channels)
    sources = 2 * MARGIN - offsets[-1] + 2 * torch.arange(shots)
    stations = int(sources[-1]) + 2 * MARGIN + 1
    frequencies = Frequencies(Source(17.0), samples, 0.004)
    earth = random_scatterers(rng, frequencies, stations, spacing, salt=False)
    line = Line(earth, frequencies, stations, spacing, MARGIN)
    late = torch.exp(-0.06j * frequencies.omega)[:, None, None]
    towed = (line.towed(field, 8.0) * late for field in (line.data, line.primaries))
    picked = (field[:, sources[:, None], sources[:, None] + offsets] for field in towed)
    fields = torch.stack([frequencies.to_time(field) for field in picked])
    return recorded(rng, fields, spacing * sources, spacing * offsets, 0.004, "rays")


def _air_gun(
    rng: SeededRandom, times: Tensor, frequency: float, delay: float | None, minimum_phase: bool
) -> Tensor:
    """Return a Ricker wavelet and two weaker, slower bubbles."""

    def ricker(peak: float, pitch: float) -> Tensor:
        phase = (math.pi * pitch * frequency * (times - 1.2 / frequency - peak)).square()
        return (1 - 2 * phase) * torch.exp(-phase)

    period, bubble = rng.uniform(0.08, 0.13), rng.uniform(0.04, 0.14)
    wavelet = ricker(0, 1) - bubble * ricker(period, 0.6) + 0.4 * bubble * ricker(1.9 * period, 0.5)
    length, start = 4 * len(times), 1.2 / frequency
    spectrum = torch.fft.rfft(wavelet, length)
    if minimum_phase:  # by folding the cepstrum
        cepstrum = torch.fft.irfft((spectrum.abs() + 1e-4 * spectrum.abs().max()).log())
        cepstrum[1 : length // 2] *= 2
        cepstrum[length // 2 + 1 :] = 0
        spectrum, start = torch.fft.rfft(cepstrum).exp(), 0.0
    if delay is not None:
        if not start <= check_positive("delay", delay) <= 0.2:
            raise InputError(f"delay is {delay:g} s. Give from {start:.3f} to 0.2 s.")
        hertz = torch.fft.rfftfreq(length, float(times[1]))
        spectrum = spectrum * torch.exp(-2j * math.pi * hertz * (delay - start))
    return torch.fft.irfft(spectrum)[: len(times)]
