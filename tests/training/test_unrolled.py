import inspect
import pickle

import pytest
import torch
from torch import nn

from torchsep import InputError, separate
from torchsep.methods import METHODS, Bayesian, Iterative, Relaxation, Threshold, build
from torchsep.methods.core.schedule import Schedule
from torchsep.operators import Curvelet, Fourier
from torchsep.proximal import soft_threshold
from torchsep.training import LearnedShrinkage, Unrolled

QUIET = {"stop": "never", "noise": 0.01}  # the inputs are white, and would pass for noise
NETWORKS = {
    "bayesian": ({}, {"primary_sparsity": "both", "floor": "scale", "data_weight": "iteration"}),
    "relaxation": (QUIET, {"primary_sparsity": "both", "last_multiplier": "shared"}),
    "windowed": ({"norm": "l1"}, {"damping": "iteration"}),
    "wedge": ({}, {"damping": "both"}),
    "symbol": ({}, {"smoothness": "shared", "scale_weight": "shared"}),
}


def pair(*shape, dtype=torch.float32):
    primaries, multiples, error = torch.randn(3, *(shape or (8, 24)), dtype=dtype)
    return primaries + multiples, multiples + 0.3 * error


def gradients(network, given):
    primaries = network(*given).primaries
    parameters = list(network.parameters())
    return primaries, torch.autograd.grad(primaries.square().sum(), parameters)


def network(name, **more):
    options, learn = NETWORKS[name]
    return Unrolled(build(name, iterations=3, **options, **more), learn)


@pytest.mark.parametrize("name", NETWORKS)
def test_untrained_it_is_the_method_and_checkpointing_agrees(name):
    given = pair()
    primaries, expected = gradients(network(name), given)
    classical = separate(*given, name, iterations=3, **NETWORKS[name][0])
    torch.testing.assert_close(primaries, classical.primaries)
    assert all(g.isfinite().all() and g.any(1).all() for g in expected)
    _, found = gradients(network(name, differentiate="checkpoint"), given)
    torch.testing.assert_close(found, expected)


def test_steps_use_their_own_values_whatever_came_before():
    """After one odd step, the rest reach the minimum for their own data weight."""
    given, options = pair(dtype=torch.float64), {"iterations": 150, "frame": "identity"}
    net = Unrolled(Bayesian(**options), {"data_weight": "iteration"})
    net.method.data_weight.change.data[1:] = 0.5
    expected = Bayesian(data_weight=net.options()["data_weight"][-1].item(), **options)(*given)
    torch.testing.assert_close(net(*given).primaries, expected.primaries, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bayesian", {"iterations": 200, "frame": Fourier((8, 24)), "floor": 0.1}),
        ("relaxation", {"iterations": 60, "inner_iterations": 4, **QUIET}),
        ("windowed", {"iterations": 40, "norm": "l1"}),
        ("wedge", {"iterations": 80, "frame": "wavelet"}),
    ],
)
def test_implicit_gradients_of_methods_match_unrolled_ones(name, options):
    data, prediction = pair(dtype=torch.float64)
    option = "damping" if name in ("windowed", "wedge") else "primary_sparsity"
    if name == "relaxation":
        options = options | {"frame": "identity", "first_multiplier": 1.0, "last_multiplier": 1.0}
    results = []
    for mode in ("unroll", "implicit"):
        net = Unrolled(build(name, differentiate=mode, **options), [option])
        loss = net(data.requires_grad_(), prediction).primaries.square().sum()
        results.append(torch.autograd.grad(loss, [data, *net.parameters()]))
    for expected, found in zip(*results, strict=True):
        assert (found - expected).norm() < 1e-3 * expected.norm()


def test_scales_count_from_the_finest():
    schedule = Schedule("option", 1.0, float("inf"), None, 3)
    schedule.change.data = torch.tensor([[0.1, 0.2, 0.3]])
    fine, middle, coarse = schedule.values()[0].tolist()
    for scales, expected in [(2, [middle, fine]), (4, [coarse, coarse, middle, fine])]:
        frame = Curvelet((64, 64), scales)
        views = frame.views(schedule(0, frame))
        assert [torch.cat([b.flatten() for b in v]).unique().item() for v in views] == expected


@pytest.mark.parametrize("name", [n for n in METHODS if issubclass(METHODS[n], Iterative)])
@pytest.mark.parametrize("change", [-1e3, 1e3])
def test_every_option_stays_in_its_range(name, change):
    defaults = {key: p.default for key, p in inspect.signature(METHODS[name]).parameters.items()}
    names = [k for k, v in defaults.items() if isinstance(v, float) and v and k != "tolerance"]
    net = Unrolled(build(name), names)
    for parameter in net.parameters():
        parameter.data.fill_(change)
    assert all(value > 0 for value in net.options().values())
    build(name, **net.options())  # refuses a value out of range


def test_an_upper_limit():
    schedule = Schedule("fraction", 0.25, 1.0, 3, None)
    schedule.change.data = torch.tensor([[0], [0.5], [1e3]])
    start, higher, highest = schedule.values()
    assert 0.25 == start < higher < highest <= 1


def test_the_depth_is_fixed_and_the_method_is_left_alone():
    method, given = Bayesian(iterations=4, tolerance=1.0), pair()
    assert Unrolled(method, "floor")(*given).history["misfit"].shape == (4,)
    assert method(*given).history["misfit"].shape == (1,)
    assert not list(method.parameters())


@pytest.mark.parametrize("kind", [Bayesian, Relaxation])
def test_a_module_replaces_the_shrinkage(kind):
    class Scaled(nn.Module):
        def __init__(self):
            super().__init__()
            self.factors = nn.Parameter(torch.full((3,), 2.0))

        def forward(self, x, threshold, step):
            return soft_threshold(x, self.factors[step] * threshold)

    given, options = pair(), {"iterations": 3}
    doubled = {"primary_sparsity": 1.4, "multiple_sparsity": 2.0}
    if kind is Relaxation:
        options, doubled = options | QUIET, {"first_multiplier": 0.6}
        doubled["last_multiplier"] = 0.04
    primaries, (gradient,) = gradients(Unrolled(kind(**options), shrink=Scaled()), given)
    torch.testing.assert_close(primaries, kind(**options, **doubled)(*given).primaries)
    assert gradient.all()


@pytest.mark.parametrize(("shape", "frame"), [((8, 24), "wavelet"), ((3, 4, 12), "curvelet")])
def test_learned_shrinkage_starts_as_the_threshold_and_takes_any_input(shape, frame):
    method = Bayesian(iterations=2, frame=frame, ndim=len(shape))
    net = Unrolled(method, {"floor": "both"}, shrink=LearnedShrinkage([0, 1], width=4))
    data, prediction = pair(2, *shape, dtype=torch.float64)
    data[0], given = 0, (data, [prediction, prediction.flip(-1)])
    torch.testing.assert_close(net(*given).primaries, method(*given).primaries)

    for parameter in net.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    primaries, found = gradients(pickle.loads(pickle.dumps(net)), given)
    assert all(gradient.isfinite().all() and gradient.any() for gradient in found)
    alone = separate(data[1], [p[1] for p in given[1]], net)
    torch.testing.assert_close(alone.primaries, primaries[1])
    assert net.to("meta")(data.to("meta"), prediction.to("meta")).primaries.is_meta


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("bayesian", {}, "is built"),
        (Bayesian(), {"learn": ["flor"]}, "Did you mean 'floor'"),
        (Bayesian(), {"learn": ["iterations"]}, "must be continuous"),
        (Relaxation(), {"learn": ["noise"]}, "value to start from"),
        (Bayesian(floor=0), {"learn": ["floor"]}, "Start it above 0"),
        (Bayesian(), {"learn": {"floor": "scales"}}, "Did you mean 'scale'"),
        (Bayesian(), {"learn": {"data_weight": "scale"}}, "one data_weight for all scales"),
        (build("symbol"), {"learn": {"damping": "iteration"}}, "for all iterations"),
        (Threshold(), {"learn": {"strength": "iteration"}}, "does not iterate"),
        (build("wedge"), {"shrink": nn.Identity()}, "no shrinkage"),
        (Bayesian(), {"shrink": "soft"}, "nn.Module"),
        (Relaxation(), {"shrink": LearnedShrinkage([0])}, "Use it in Bayesian"),
        (Bayesian(differentiate="implicit"), {"learn": {"floor": "both"}}, "no fixed point"),
        (build("symbol", differentiate="implicit"), {}, "LBFGS has no fixed-point form"),
    ],
)
def test_unsupported_requests(method, arguments, words):
    with pytest.raises(InputError, match=words):
        Unrolled(method, **arguments)(*pair())
