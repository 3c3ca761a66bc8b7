import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from torchsep import InputError
from torchsep.methods import Template
from torchsep.metrics import snr
from torchsep.operators import NonstationaryFilter, Wavelet
from torchsep.solvers import Stop
from torchsep.synthetic import template_section

RHO = {
    "l1": lambda s: np.abs(s).sum(),
    "l2": np.linalg.norm,
    "l12": lambda s: np.linalg.norm(s, axis=1).sum(),
}


@pytest.mark.parametrize("norm", RHO)
def test_equation_6_matches_slsqp_and_its_constraints_hold(norm):
    random = np.random.default_rng(1)
    template = random.uniform(1, 2, (3, 4)) * random.choice([-1, 1], (3, 4))
    data = 5 * random.normal(size=(3, 4)) + 8 * template
    lagged = np.stack([template, np.pad(template, ((0, 0), (1, 0)))[:, :-1]])
    frame = Wavelet((3, 4), "haar", levels=1)
    analysis = frame(torch.eye(12, dtype=torch.float64).view(12, 3, 4)).numpy().T
    bands = frame.spread(torch.eye(4)).numpy()
    radii, radius = [3.0, 2.0, 1.0, 2.0], RHO[norm](4 * template)

    def slack(coefficients, filters):
        steps = [np.diff(filters, axis=2).ravel() / 0.3, np.diff(filters, axis=1).ravel() / 0.1]
        steps, rho = np.concatenate(steps), RHO[norm]((filters * lagged).sum(0))
        return np.r_[radii - bands @ coefficients, 1 - steps, 1 + steps, radius - rho]

    def parts(v):  # the coefficients' positive and negative parts, then the filters
        primaries = (analysis.T @ (v[:12] - v[12:24])).reshape(3, 4)
        return primaries, (v[24:].reshape(2, 3, 4) * lagged).sum(0)

    expected = minimize(
        lambda v: np.square(data - sum(parts(v))).mean(),
        np.r_[np.zeros(24), np.ones(12), np.zeros(12)],
        bounds=[(0, None)] * 24 + [(None, None)] * 24,
        constraints={
            "type": "ineq",
            "fun": lambda v: slack(v[:12] + v[12:24], v[24:].reshape(2, 3, 4)),
        },
        options={"ftol": 1e-10, "maxiter": 500},
        method="SLSQP",
    )
    result = Template(
        taps=2,
        time_variation=0.3,
        trace_variation=0.1,
        spacing=1,
        norm=norm,
        primary_bounds=radii,
        multiple_bound=radius,
        iterations=3000,
        tolerance=1e-4,
        frame=frame,
        match=False,
    )(data, template)
    assert result.reason == Stop.CONVERGED
    assert np.square(result.residual).mean() == pytest.approx(expected.fun, rel=1e-3)
    np.testing.assert_allclose([result.primaries, result.multiples], parts(expected.x), atol=0.02)
    assert (
        slack(np.abs(analysis @ result.primaries.ravel()), result.filters[0].numpy()).min() > -0.01
    )


def test_true_bounds_remove_multiples_and_noise_and_the_filters_are_returned():
    section = template_section(48, 128)
    data = section.primaries + section.multiples + 0.04 * torch.randn(48, 128)
    options = {"taps": (4, 5), "frame": "dualtree", "match": False, "time_variation": 0.05}
    bounds = Template(**options).bounds(section.primaries, section.multiples)
    result = Template(**options, **bounds)(data, section.templates)
    assert snr(section.primaries, result.primaries) > snr(section.primaries, data) + 5
    filtering = NonstationaryFilter(torch.stack(section.templates), (4, 5))
    torch.testing.assert_close(filtering(torch.cat(result.filters)), result.multiples)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_every_way_to_differentiate_agrees_with_finite_differences():
    template, data, probe = torch.randn(3, 4, 8, dtype=torch.float64)
    options = {"taps": 1, "frame": Wavelet((4, 8), "haar", levels=1), "match": False}

    def loss(bounds, mode="unroll"):
        method = Template(**options, primary_bounds=bounds, iterations=400, differentiate=mode)
        return (method(data + template, template).primaries * probe).sum()

    bounds = torch.full((4,), 2.0, dtype=torch.float64)
    expected = (loss(bounds + 1e-6) - loss(bounds - 1e-6)) / 2e-6
    bounds.requires_grad_()
    for mode in ("unroll", "checkpoint", "implicit"):
        (gradient,) = torch.autograd.grad(loss(bounds, mode), bounds)
        torch.testing.assert_close(gradient.sum(), expected, rtol=0, atol=0.02)


def test_the_section_meets_the_papers_bounds():
    filters = template_section(200, 200, seed=1).filters
    assert filters.diff(dim=2).abs().max() <= 0.05
    assert filters.diff(dim=1).abs().max() <= 1.01e-4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"taps": (3, 4)}, "one per template"),
        ({"taps": []}, "taps"),
        ({"lead": 5}, "below the taps"),
        ({"norm": "l3"}, "l12"),
        ({"primary_bounds": 1.0}, "one number per band"),
        ({"primary_bounds": [1.0, -1.0]}, "0 or more"),
        ({"primary_bounds": [1.0, 1.0]}, "bands for this shape"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        Template(**options)(torch.randn(8, 9), torch.randn(8, 9))
