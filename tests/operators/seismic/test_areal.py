from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import ArealConvolution, MultidimensionalConvolution, dot_test
from torchsep.operators.seismic.areal import Legs, equivalent


def noise(*shape, seed=0):
    return torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def dense(kernel, step, dips):
    """The trace between every two stations, one by one."""
    offsets, inline, crossline, samples = kernel.shape
    stations = list(product(range(inline // 2 + 1), range(crossline // 2 + 1)))
    matrix = np.zeros((len(stations), len(stations), samples))
    for (i, a), (j, b) in product(enumerate(stations), repeat=2):
        way, (x, y) = np.subtract(a, b), np.add(a, b)
        dip = dips[:, x, y].numpy()
        place = np.sqrt((way @ way - (way @ dip) ** 2) / (1 - dip[0] ** 2)) / step
        matrix[i, j] = (1 - np.abs(place - np.arange(offsets))).clip(0) @ kernel[:, x, y].numpy()
    return torch.from_numpy(matrix)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 6), st.floats(0.3, 1.5))
def test_it_is_the_dense_convolution(inline, crossline, offsets, step):
    kernel = noise(offsets, 2 * inline - 1, 2 * crossline - 1, 6)
    dips = 0.2 * noise(2, *kernel.shape[1:3], seed=1).tanh()
    operator = ArealConvolution(kernel, step, dips)
    waves = noise(2, inline, crossline, 6, seed=2)
    expected = MultidimensionalConvolution(dense(kernel, step, dips), 2)(waves.flatten(1, 2))
    torch.testing.assert_close(operator(waves).flatten(1, 2), expected)
    dot_test(operator)


def test_gradients_reach_the_kernel_and_the_dips():
    kernel, dips = noise(5, 3, 3, 4), 0.2 * noise(2, 3, 3).tanh()
    waves = noise(2, 2, 4, seed=1)
    assert torch.autograd.gradcheck(
        lambda k, d: ArealConvolution(k, 0.43, d)(waves),
        [kernel.requires_grad_(), dips.requires_grad_()],
    )


def test_some_stations_give_what_all_do():
    sections = torch.view_as_complex(noise(9, 2, 8, 7, 2))
    dips = 0.2 * noise(2, 9, 7).tanh()
    legs = Legs(
        lambda x, ys: sections[x, ..., ys], 0.7, dips, range(-1, 4), noise(5), noise(4), 1.3
    )
    waves = torch.zeros(2, 5, 4, 3, dtype=sections.dtype)
    waves[:, 2:5, 1:3] = noise(2, 3, 2, 3)
    every = range(5), range(4)
    some = legs.after(waves[:, 2:5, 1:3], (range(2, 5), range(1, 3)), (range(1, 3), range(2, 4)))
    torch.testing.assert_close(some, legs.after(waves, every, every)[:, 1:3, 2:4])


def test_the_equivalent_offset_has_the_time_of_the_mirror_image():
    normal = np.array([-0.2, 0.3, np.sqrt(0.87)])

    def metres(way):
        source, receiver = np.append(way, 0) / 2, -np.append(way, 0) / 2
        return np.linalg.norm(source + 2 * (400 - source @ normal) * normal - receiver)

    inline = float(equivalent(*torch.tensor([300.0, 450.0, 0.2, -0.3], dtype=torch.float64)))
    assert metres([inline, 0]) == pytest.approx(metres([300, 450]))


def test_bad_shapes_are_named():
    with pytest.raises(InputError, match="2 x - 1"):
        ArealConvolution(noise(2, 4, 3, 5))
    with pytest.raises(InputError, match="dips has shape"):
        ArealConvolution(noise(2, 3, 3, 5), dips=noise(3, 3))
