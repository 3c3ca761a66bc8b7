"""A row of scatterers against the reflectivity method, which shares none of its mathematics."""

import torch

from torchsep.metrics import relative_error
from torchsep.synthetic import Earth, layered_shot
from torchsep.synthetic.modelling.kirchhoff import Line, Scatterers
from torchsep.synthetic.modelling.spectra import Frequencies, Source


def test_flat_reflector_agrees_with_the_reflectivity_method():
    frequencies = Frequencies(Source(22), 256, 0.004)
    positions = torch.arange(-30, 111) * 10.0
    ones = torch.ones_like(positions)
    strengths = torch.full((len(frequencies.omega), len(positions)), 10 / 3 + 0j)
    line = Line(Scatterers(positions, 0.15 * ones, 1500 * ones, strengths), frequencies, 81, 10, 10)
    receivers = torch.arange(30, 51)
    shots = torch.full_like(receivers, 40)
    shot = layered_shot(Earth([225], [1500, 1500], [1, 2]), 21, 256, spacing=10)

    primaries = frequencies.to_time(line.primaries[:, shots, receivers])
    multiples = frequencies.to_time(line.data[:, shots, receivers]) - primaries
    assert relative_error(shot.primaries, primaries) < 0.06
    assert relative_error(shot.multiples, multiples) < 0.1
    assert (
        relative_error(shot.prediction, frequencies.to_time(line.srme(0, shots, receivers))) < 0.1
    )
