"""Methods under `torch.func`: each mapped item gets what a call of its own gives."""

import pickle

import pytest
import torch
from torch.func import functional_call, grad, stack_module_state, vmap
from torch.testing import assert_close

from torchsep import InputError, separate
from torchsep.methods import METHODS, Bayesian, Relaxation, Symbol, Threshold, build
from torchsep.methods.core.options import continuous_options
from torchsep.operators import Curvelet
from torchsep.proximal import project_l1_ball
from torchsep.solvers import Stop
from torchsep.training import LearnedShrinkage, Unrolled

# Two of auto's operations are mapped by a loop.
pytestmark = pytest.mark.filterwarnings("ignore:There is a performance drop")

OPTIONS = {
    "bayesian": {"iterations": 2},
    "windowed": {"iterations": 2, "norm": "l1"},
    "symbol": {"iterations": 2, "form": "linear"},
    "relaxation": {"iterations": 2, "noise": 0.01},
    "template": {"iterations": 2, "taps": 3, "spacing": 4, "time_variation": 1e-5},
}


def gathers(traces=8):
    """The second is loud and has a dead trace."""
    primaries, multiples, error = torch.randn(3, 2, traces, 24, dtype=torch.float64)
    data = primaries + multiples
    data[1] *= 1e3
    data[1, 3] = 0
    return data, multiples + 0.3 * error


@pytest.mark.parametrize("name", METHODS)
def test_a_map_gives_the_separation_of_a_batch(name):
    data, prediction = gathers()
    method = build(name, **OPTIONS.get(name, {}))
    for axes in [(0, 0), (0, None), (None, 0)]:
        given = [x[0] if a is None else x for x, a in zip((data, prediction), axes, strict=True)]
        found = vmap(method, axes)(*given)
        expected = method(*(x.expand_as(data) for x in given))
        assert found.reason is expected.reason
        for field in ("primaries", "multiples", "residual", "history", "filters", "delays"):
            assert_close(getattr(found, field), getattr(expected, field))


@pytest.mark.parametrize("name", METHODS)
def test_each_gather_has_its_own_gradient(name):
    method = build(name, **OPTIONS.get(name, {}))
    network = Unrolled(method, list(continuous_options(method))[:1]).double()
    check_gradients(network, *gathers(9))


def test_a_network_with_its_own_frame_and_shrinkage_has_them_too():
    method = Bayesian(iterations=2, frame=Curvelet((16, 32)), differentiate="checkpoint")
    network = Unrolled(method, {"primary_sparsity": "both"}, shrink=LearnedShrinkage([1])).double()
    check_gradients(network, *gathers())
    assert pickle.loads(pickle.dumps(network)).options().keys() == {"primary_sparsity"}


def check_gradients(network, data, prediction):
    """The mapped call comes first, so that it builds what the plain calls then use."""
    weights = {name: p for name, p in network.named_parameters() if p.requires_grad}

    def loss(weights, buffers, data, prediction):
        result = functional_call(network, (weights, buffers), (data, prediction))
        return (result.primaries / data.std()).square().sum()

    buffers = dict(network.named_buffers())
    found = vmap(grad(loss), (None, None, 0, 0))(weights, buffers, data, prediction)
    assert any(gradient.any() for gradient in found.values())
    for item, pair in enumerate(zip(data, prediction, strict=True)):
        expected = torch.autograd.grad(loss(weights, buffers, *pair), list(weights.values()))
        assert_close([gradient[item] for gradient in found.values()], list(expected))


@pytest.mark.parametrize("name", METHODS)
def test_separate_maps_over_an_option(name):
    (data, _), (prediction, _) = gathers()
    options = OPTIONS.get(name, {})
    option, value = next(iter(continuous_options(build(name, **options)).items()))
    values = value * torch.tensor([0.5, 2.0], dtype=torch.float64)

    def run(value):
        return separate(data, prediction, name, **options | {option: value}).primaries

    assert_close(vmap(run)(values), torch.stack(list(map(run, values))))
    with pytest.raises(InputError, match=f"{option} is -1"):
        vmap(run)(torch.tensor([1.0, -1.0]))


def test_an_ensemble_maps_over_its_weights():
    (data, _), (prediction, _) = gathers()
    methods = [Threshold(strength=x, frame=Curvelet((16, 32))) for x in (0.5, 2.0)]
    networks = [Unrolled(method, ["strength"]) for method in methods]
    state = stack_module_state(networks)
    found = vmap(lambda state: functional_call(networks[0], state, (data, prediction)))(state)
    assert_close(list(found.primaries), [each(data, prediction).primaries for each in networks])


def test_each_item_stops_by_its_own_rule():
    data, prediction = gathers()
    prediction[1] = data[1]
    method = Relaxation(iterations=12, noise=0.3, stop="misfit")
    alone = [method(*pair) for pair in zip(data, prediction, strict=True)]
    steps = [len(each.history["misfit"]) for each in alone]
    assert min(steps) < max(steps) < 12
    found = vmap(method)(data, prediction)
    assert_close(list(found.primaries), [each.primaries for each in alone])
    assert found.history["misfit"].shape == (2, max(steps))
    assert found.reason is Stop.NOISE_LEVEL


def test_backward_passes_through_a_map():
    x = torch.zeros(2, 300, requires_grad=True)  # inside the ball, where the derivative is one
    vmap(lambda row: project_l1_ball(row, 1.0))(x).sum().backward()
    assert_close(x.grad, torch.ones(2, 300))


def test_nan_is_refused_under_a_map():
    data, prediction = gathers()
    data[1, 2, 5] = torch.nan
    with pytest.raises(InputError, match=r"nan at index \(1, 2, 5\)"):
        vmap(Threshold())(data, prediction)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (Symbol(), 'line search.*form="linear"'),
        (Unrolled(Symbol()), 'line search.*form="linear"'),
        (Bayesian(callback=lambda step, state: state.x.norm() < 1), "callback.*Leave it out"),
        (Bayesian(callback=lambda step, state: print(state.x.norm().item())), "callback"),
        (Unrolled(Bayesian(differentiate="implicit"), ["floor"]), 'differentiate="unroll"'),
    ],
)
def test_what_cannot_be_mapped_says_why(method, words):
    with pytest.raises(InputError, match=words):
        vmap(method)(*gathers())


def test_implicit_is_refused_only_where_a_gradient_is_needed():
    data, prediction = gathers()
    method = Bayesian(iterations=2, differentiate="implicit")
    assert_close(vmap(method)(data, prediction).primaries, method(data, prediction).primaries)
    with pytest.raises(InputError, match="implicit"):
        grad(lambda x: method(x, prediction).primaries.sum())(data)
