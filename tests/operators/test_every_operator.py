"""One list of operators drives the tests that all of them must pass."""

import io
import pickle

import pytest
import torch
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from tests.audit import Audit
from torchsep import InputError
from torchsep import operators as ops
from torchsep.operators.frames.wavelets.morlet import Morlet
from torchsep.operators.vectors import random_vector


def noise(*shape, dtype=torch.float64):
    generator = torch.Generator().manual_seed(7)
    return torch.randn(*shape, dtype=dtype, device="cpu", generator=generator)


def learned(*values):
    return torch.nn.Parameter(torch.tensor(values, dtype=torch.float64, device="cpu"))


OPERATORS = {
    "curvelet": lambda: ops.Curvelet((9, 12)),
    "curvelet-narrow": lambda: ops.Curvelet((17, 20), windows="narrow"),
    "curvelet-real": lambda: ops.Curvelet((17, 16), complex=False),
    "curvelet-3d": lambda: ops.Curvelet((8, 9, 8), finest="curvelet"),
    "curvelet-adjoint": lambda: ops.Curvelet((9, 12), finest="wavelet").H,
    "wavelet": lambda: ops.Wavelet((9, 20), ("db2", "sym4")),
    "wavelet-1d": lambda: ops.Wavelet((5,), "coif2"),
    "wavelet-3d": lambda: ops.Wavelet((3, 4, 6), levels=2),
    "undecimated": lambda: ops.UndecimatedWavelet((5, 8), ("db2", "sym4")),
    "undecimated-time": lambda: ops.UndecimatedWavelet((2, 3, 7), axes=(-1,)),
    "dualtree": lambda: ops.DualTreeWavelet((7, 12), ("db2", "sym4"), levels=2),
    "dualtree-3d": lambda: ops.DualTreeWavelet((3, 4, 9), bands=3),
    "morlet": lambda: Morlet((3, 14)),
    "fourier": lambda: ops.Fourier((5, 8)),
    "fourier-1d": lambda: ops.Fourier((7,)),
    "cosine": lambda: ops.Cosine((3, 4, 5)),
    "identity": lambda: ops.Identity((3, 5)),
    "padded": lambda: ops.Padded(ops.Curvelet((10, 12)), (7, 9)),
    "diagonal": lambda: ops.Diagonal(noise(3, 4, dtype=torch.complex128)),
    "matrix": lambda: ops.Matrix(noise(3, 2), (4, 5)),
    "convolution": lambda: ops.MultidimensionalConvolution(noise(3, 4, 7), shots=2),
    "banded": lambda: ops.BandedConvolution(noise(3, 5, 7), noise(3)),
    "areal": lambda: ops.ArealConvolution(noise(4, 5, 3, 7), 0.7, 0.1 * noise(2, 5, 3)),
    "surface": lambda: ops.Surface(
        (5, 12), 12.5, 0.004, noise(4), lead=1, depths=(6.0, 9.0), obliquity=1.0
    ),
    "moveout": lambda: ops.NormalMoveout(torch.tensor([0, -20, 45], device="cpu"), 1500, 14, 0.004),
    "radon": lambda: ops.ParabolicRadon([-30, 5, 50], [-0.003, 0, 0.006, 0.013], 11, 0.004),
    "radon-linear": lambda: ops.LinearRadon([-30, 5, 50], [-2e-4, -1e-4, 0, 1e-4, 2e-4], 11, 0.004),
    "radon-hyperbolic": lambda: ops.HyperbolicRadon([-30, 0, 70], [1400, 2000], 11, 0.004),
    "radon-apexes": lambda: ops.HyperbolicRadon([-30, 0, 70], [1400], 9, 0.004, apex=[-9, 20]),
    "radon-learned": lambda: ops.HyperbolicRadon([-30, 0, 70], learned(1400, 2000), 11, 0.004),
    "ghost": lambda: ops.Ghost((4, 9), 12.5, 0.004, 5.0),
    "ghost-slanted": lambda: ops.Ghost((3, 8), 12.5, 0.004, [4.0, 4.5, 5.5], reflection=-0.9),
    "ghost-learned": lambda: ops.Ghost((3, 8), 12.5, 0.004, learned(4)),
    "wavelet-convolution": lambda: ops.Convolution((3, 9), noise(3, 4), lead=1),
    "fk": lambda: ops.FK((5, 8), 12.5, 0.004),
    "fk-padded": lambda: ops.FK((3, 6), 12.5, 0.004, padded=(6, 9)),
    "filter": lambda: ops.NonstationaryFilter(noise(2, 3, 7), (2, 3), (0, 2)),
    "filter-knots": lambda: ops.NonstationaryFilter(noise(1, 4, 5, 9), 2, spacing=3, ndim=3),
    "stack": lambda: ops.Stack(noise(2, 3, 5).relu()),
    "symbol-scaling": lambda: ops.FrameScaling(c := ops.Curvelet((9, 12)), noise(c.size)),
    "symbol-exact": lambda: ops.Pseudodifferential((5, 6), lambda x, k: x[0] + 1j * k[1], 2),
    "symbol-position": lambda: ops.PositionDifference(ops.Curvelet((8, 9))),
    "symbol-angle": lambda: ops.BandDifference(ops.Curvelet((8, 9))),
    "symbol-no-pairs": lambda: ops.BandDifference(ops.Identity((3, 4))),
    "symbol-fourier": lambda: ops.FourierDifference(ops.Curvelet((8, 9)), "scale"),
    "each": lambda: ops.Each(ops.Curvelet((8, 8)), 2),
    "composition": lambda: ops.Curvelet((8, 9)) @ ops.Diagonal(noise(8, 9)),
    "external": lambda: ops.External(aslinearoperator(noise(5, 6).numpy()), (2, 3)),
    "sparse": lambda: ops.External(csr_array(noise(5, 6).relu().numpy())),
    "eye": lambda: ops.Eye((3, 4)) / 2,
    "diagonal-broadcast": lambda: ops.Diagonal(noise(3, 1), shape=(2, 3, 4)),
    "restriction": lambda: ops.Restriction((5, 4), [3, 0]),
    "restriction-mask": lambda: ops.Restriction((3, 4, 2), noise(3, 4) > 0),
    "first-derivative": lambda: ops.FirstDerivative((4, 5), 0, 0.5),
    "second-derivative": lambda: ops.SecondDerivative((4, 5)),
    "vstack": lambda: ops.VStack([ops.Fourier((4, 5)), ops.FirstDerivative((4, 5))]),
    "hstack": lambda: ops.HStack([ops.Fourier((4, 5)).H, ops.Diagonal(noise(5))]),
    "block-diagonal": lambda: ops.BlockDiagonal([ops.Matrix(noise(3, 2)), ops.Fourier((2, 4))]),
    "function": lambda: ops.FunctionOperator(torch.fft.rfft2, (3, 4)),
    "function-adjoint": lambda: ops.FunctionOperator(torch.t, (3, 4), torch.t),
    "real-on-complex": lambda: ops.FirstDerivative((6,)) @ ops.Fourier((2, 4)),
    "sum": lambda: 2.5 * ops.Matrix(noise(4, 4)) - ops.Diagonal(noise(4)),
}


@pytest.fixture(params=OPERATORS)
def operator(request):
    return OPERATORS[request.param]()


def sample(operator, *batch, dtype=torch.float64):
    shape = (*batch, *operator.input_shape)
    return random_vector(shape, operator.complex_input, torch.empty(0, dtype=dtype), seed=3)


def test_dot_test_in_both_precisions(operator):
    assert ops.dot_test(operator, torch.float32) < 1e-5
    assert ops.dot_test(operator.H) < 1e-12


def test_batch_and_vmap_give_what_a_loop_gives(operator):
    x = sample(operator, 2, 3)
    looped = torch.stack([torch.stack([operator(item) for item in row]) for row in x])
    assert looped.shape == (2, 3, *operator.output_shape)
    torch.testing.assert_close(operator(x), looped)
    torch.testing.assert_close(torch.func.vmap(operator, 1, 1)(x), looped)
    torch.testing.assert_close(torch.func.vmap(operator.H)(looped), operator.adjoint(looped))


def test_derivatives(operator):
    x = sample(operator).requires_grad_()
    assert torch.autograd.gradcheck(operator, x, fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(lambda x: operator(x) ** 2, x, fast_mode=True)
    tangent = x.detach().flip(-1)
    torch.testing.assert_close(torch.func.jvp(operator, (x,), (tangent,))[1], operator(tangent))


def test_precision_follows_the_input_and_inputs_are_kept(operator):
    x = sample(operator, dtype=torch.float32)
    y = operator(x)
    copies = x.clone(), y.clone()
    assert y.dtype.to_real() == torch.float32
    assert operator.adjoint(y).dtype == x.dtype
    torch.testing.assert_close((x, y), copies, rtol=0, atol=0)


@pytest.mark.parametrize("device", ["meta", *["cuda"] * torch.cuda.is_available()])
def test_devices(operator, device):
    x = sample(operator, 2)
    expected = operator.adjoint(operator(x))
    moved = operator.to(device)
    assert all(buffer.device.type == device for buffer in moved.buffers())
    back = moved.adjoint(moved(x.to(device)))
    assert (back.device.type, back.shape) == (device, x.shape)
    if device != "meta":
        torch.testing.assert_close(back.cpu(), expected)


def test_autocast_changes_nothing(operator):
    x = sample(operator, dtype=torch.float32).requires_grad_()
    expected = operator.adjoint(operator(x))
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(operator.adjoint(operator(x)), expected)
        if not operator.complex_input:
            assert torch.equal(operator(x.bfloat16()), operator(x.bfloat16().float()))


def test_no_op_differs_between_devices(operator):
    is_learned = isinstance(operator, ops.HyperbolicRadon) and operator.state_dict()
    if isinstance(operator, ops.NormalMoveout) or is_learned:
        pytest.skip("its sums are deterministic on CUDA only if torch is told to be")
    y = random_vector(operator.output_shape, operator.complex_output, torch.empty(0), seed=3)
    with Audit() as audit:
        operator(operator.adjoint(y.requires_grad_())).abs().sum().backward()
    assert not audit.faults


def test_the_default_device_does_not_matter(request, operator):
    x, name = sample(operator), request.node.callspec.params["operator"]
    with torch.device("meta"):
        found = OPERATORS[name]()(x)
    torch.testing.assert_close(found, operator(x))


def test_pickle(operator):
    x = sample(operator)
    expected = operator(x)
    torch.testing.assert_close(pickle.loads(pickle.dumps(operator))(x), expected)
    torch.save(operator, file := io.BytesIO())
    loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    torch.testing.assert_close(loaded(x), expected)


def test_frames_are_parseval_and_store_nothing(operator):
    if not isinstance(operator, ops.Frame):
        pytest.skip("not a frame")
    x = sample(operator)
    operator.float()
    torch.testing.assert_close(operator.adjoint(operator(x)), x, rtol=0, atol=1e-12)
    assert not operator.state_dict()


def test_norm_matches_the_dense_matrix(operator):
    x = sample(operator)
    pack = torch.view_as_complex if operator.complex_input else torch.clone
    real = torch.view_as_real(x) if operator.complex_input else x
    images = operator(pack(torch.eye(real.numel(), dtype=real.dtype).view(-1, *real.shape)))
    dense = (torch.view_as_real(images) if images.is_complex() else images).flatten(1)
    expected = torch.linalg.matrix_norm(dense, 2)
    assert 0.97 * expected <= operator.norm(60, like=x) <= expected * (1 + 1e-9)


@pytest.mark.slow
def test_compiles_with_no_graph_break(operator):
    if isinstance(operator, ops.External):
        pytest.skip("runs in NumPy")
    torch.compiler.reset()
    x = sample(operator)
    compiled = torch.compile(
        lambda x: operator.adjoint(operator(x)), fullgraph=True, backend="eager"
    )
    torch.testing.assert_close(compiled(x), operator.adjoint(operator(x)))


def test_wrong_shape_is_refused(operator):
    with pytest.raises(InputError, match="last axes"):
        operator(torch.zeros(*operator.input_shape[:-1], operator.input_shape[-1] + 1))
