import copy
from functools import partial
from itertools import cycle

import pytest
import torch
from torch.nn.functional import mse_loss
from torch.utils.data import DataLoader, TensorDataset

from torchsep import InputError
from torchsep.methods import Auto, Bayesian, Estimate, Method, Threshold
from torchsep.metrics import snr
from torchsep.training import (
    LearnedShrinkage,
    Sample,
    Unrolled,
    loop,
    save_checkpoint,
    snr_loss,
    train,
)
from torchsep.training.machinery.optimiser import Orthogonalised


def network():
    """It has options and narrow layers for Adam, and a wide layer for the other optimiser."""
    method = Bayesian(iterations=2, frame="identity")
    return Unrolled(method, {"primary_sparsity": "iteration"}, shrink=LearnedShrinkage([1]))


@pytest.fixture
def items():
    return [(p + m, m + 0.3 * e, p) for p, m, e in torch.randn(3, 3, 8, 24)]


def test_training_finds_a_known_option(items):
    teacher = Threshold(strength=0.5, frame="identity")
    items = [(data, guess, teacher(data, guess).primaries) for data, guess, _ in items]
    student = Unrolled(Threshold(frame="identity"), ["strength"])
    losses = train(student, items, 80, rate=0.01)
    assert student.options()["strength"].item() == pytest.approx(0.5, abs=0.03)
    assert losses[-1] < losses[0] - 10


def test_a_resumed_run_equals_an_unbroken_one(items, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_SAVE_EVERY", 4)
    path, unbroken, broken, resumed = tmp_path / "run.pt", network(), network(), network()
    broken.load_state_dict(unbroken.state_dict())
    expected = train(unbroken, items, 9)

    def interrupt(step, loss):
        if step == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(broken, items, 9, checkpoint=path, callback=interrupt)
    steps = []
    losses = train(
        resumed, items, 9, checkpoint=path, resume=True, callback=lambda s, _: steps.append(s)
    )
    assert (steps, losses) == ([4, 5, 6, 7, 8], expected)
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


def test_refusals_leave_the_checkpoint_as_it_is(items, tmp_path):
    path, weights = tmp_path / "run.pt", tmp_path / "weights.pt"
    train(network(), items, 1, checkpoint=path)
    save_checkpoint(network(), weights)
    before = path.read_bytes()
    for options, words in [
        ({"checkpoint": path}, "exists"),
        ({"checkpoint": path, "resume": True}, "begun with steps=1"),
        ({"checkpoint": weights, "resume": True}, "weights alone"),
        ({"checkpoint": tmp_path / "absent" / "run.pt"}, "Create it first"),
        ({"resume": True}, "nothing to resume"),
    ]:
        with pytest.raises(InputError, match=words):
            train(network(), items, 2, **options)
    with pytest.raises(InputError, match=r"nothing to learn.*primary_sparsity"):
        train(Bayesian(), items, 2)
    assert path.read_bytes() == before


@pytest.mark.parametrize("shape", [(20, 40), (40, 20)])
def test_an_orthogonalised_step_is_near_the_gradients_polar_factor(shape):
    weight = torch.zeros(shape, requires_grad=True)
    weight.grad = torch.randn(shape)
    left, _, right = torch.linalg.svd(weight.grad, full_matrices=False)
    Orthogonalised([weight], 1.0).step()
    assert torch.cosine_similarity(-weight.flatten(), (left @ right).flatten(), 0) > 0.95
    assert weight.square().mean().sqrt().item() == pytest.approx(0.2, rel=0.25)


def test_a_batch_takes_the_mean_gradient_on_any_number_of_cores(items):
    def loss(estimate, primaries):
        return 1e-4 * (estimate - primaries).square().sum()  # too small to be clipped

    start, cores = Auto().requires_grad_(), torch.get_num_threads()
    total = sum(loss(start(d, m).primaries, p) for d, m, p in items) / 3
    expected = torch.autograd.grad(total, list(start.parameters()), allow_unused=True)
    for threads in (1, 2):
        trained = copy.deepcopy(start)
        torch.set_num_threads(threads)
        try:
            losses = train(trained, items, 1, batch=3, loss=loss)
            assert torch.get_num_threads() == threads
        finally:
            torch.set_num_threads(cores)
        assert losses == [pytest.approx(total.item())]
        torch.testing.assert_close(tuple(p.grad for p in trained.parameters()), expected)


class Share(Method):
    def __init__(self):
        super().__init__(match=False)
        self.share = torch.nn.Parameter(torch.tensor(0.5))

    def estimate(self, problem):
        return Estimate(self.share * problem.predictions.sum(1))


def gathers(share, count=4):
    primaries, prediction = torch.randn(2, count, 8, 24)
    return primaries + share * prediction, prediction, primaries


def halves(prediction):
    return torch.stack([prediction / 2] * 2)


FORMS = {
    "tensors": lambda *x: x,
    "arrays": lambda *x: [
        [part.double().numpy() for part in item] for item in zip(*x, strict=True)
    ],
    "dicts": lambda *x: [Sample(*item)._asdict() for item in zip(*x, strict=True)],
    "loader": lambda *x: DataLoader(TensorDataset(*x), 4, shuffle=True),
    "generator": lambda *x: cycle(zip(*x, strict=True)),
    "stacked predictions in a loader": lambda *x: DataLoader(
        [(d, halves(m), p) for d, m, p in zip(*x, strict=True)], 4
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_steps_of_a_plain_loop(form):
    data, prediction, primaries = gathers(0.9)
    expected, found = Share(), Share()
    plain = torch.optim.SGD(expected.parameters(), 0.3)
    for _ in range(3):
        plain.zero_grad()
        mse_loss(expected(data, prediction).primaries, primaries).backward()
        plain.step()
    options = {"loss": mse_loss, "optimiser": torch.optim.SGD, "rate": 0.3, "device": "cpu"}
    batch = 1 if "loader" in form else 4
    train(found, FORMS[form](data, prediction, primaries), 3, batch=batch, **options)
    assert found.share.item() == pytest.approx(expected.share.item(), abs=1e-5)


def test_validation_stops_early_and_keeps_the_best_weights(tmp_path, capsys):
    method, path = Share(), tmp_path / "run.pt"
    options = {"validation": gathers(0.7), "validate_every": 2, "patience": 3, "checkpoint": path}
    losses = train(method, gathers(1.5), 200, rate=0.02, **options)
    assert method.share.item() == pytest.approx(0.7, abs=0.03)
    assert (len(losses), losses.reason) == (losses.best + 6, "validation stopped improving")
    assert torch.load(path, weights_only=True)["weights"]["share"] == method.share
    assert "Step 20 of 200: loss" in capsys.readouterr().err


def test_a_run_that_its_callback_stops_resumes_exactly_on_a_shuffled_loader(tmp_path):
    loader = DataLoader(TensorDataset(*gathers(1, 5)), 2, shuffle=True)
    options = {"rate": 0.05, "loss": snr_loss, "validation": gathers(0.52), "patience": None}
    unbroken, resumed, path = Share(), Share(), tmp_path / "run.pt"
    expected = train(unbroken, loader, 12, callback=lambda *_: 80, **options)
    stopped = train(Share(), loader, 12, checkpoint=path, callback=lambda n, _: n == 6, **options)
    assert (len(stopped), stopped.reason) == (7, "stopped by the callback")
    torch.manual_seed(1)
    assert train(resumed, loader, 12, checkpoint=path, resume=True, **options) == expected
    assert resumed.share == unbroken.share


def test_a_partial_keeps_its_arguments_and_gets_the_rate():
    data, prediction, primaries = given = gathers(1, 1)
    expected, found = Share(), Share()
    loss = snr_loss(expected(data, prediction).primaries, primaries, ndim=1)
    loss.backward()
    options = {"loss": partial(snr_loss, ndim=1), "optimiser": partial(torch.optim.SGD, momentum=0)}
    assert train(found, given, 1, rate=0.01, **options) == [pytest.approx(loss.item())]
    assert found.share.item() == pytest.approx(0.5 - 0.01 * expected.share.grad.item())


def test_a_run_resumes_with_its_own_loss_only(tmp_path):
    run = partial(train, Share(), gathers(1), 2, checkpoint=tmp_path / "run.pt")
    run(loss=snr_loss, callback=lambda *_: True)
    for loss, words in [(mse_loss, "mse_loss here"), (partial(snr_loss, ndim=1), "ndim is 2")]:
        with pytest.raises(InputError, match=f"another loss.*{words}"):
            run(loss=loss, resume=True)


def test_plain_layers_get_data_of_their_precision():
    layer, given = torch.nn.Bilinear(24, 24, 24), gathers(1, 1)
    expected = mse_loss(layer(*given[:2]), given[2]).item()
    doubles = tuple(x.double().numpy() for x in given)
    assert train(layer, doubles, 1, loss=mse_loss) == [pytest.approx(expected)]


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_the_snr_loss_is_the_metric(scale):
    estimate, primaries = scale * torch.randn(2, 3, 8, 24)
    expected = -sum(map(snr, primaries, estimate)) / 3
    assert snr_loss(estimate, primaries).item() == pytest.approx(expected, abs=1e-4)
    for truth in (primaries, 0 * primaries):
        exact = truth.clone().requires_grad_()
        assert torch.autograd.grad(snr_loss(exact, truth), exact)[0].isfinite().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dataset": [gathers(1)[:2]]}, "no primaries"),
        ({"dataset": DataLoader(TensorDataset(*gathers(1)[:2]))}, "no primaries"),
        ({"dataset": []}, "no gathers"),
        ({"dataset": iter([gathers(1)])}, "must last"),
        ({"loss": snr}, "snr_loss"),
        ({"loss": lambda estimate, primaries: primaries.sum()}, "does not depend"),
        ({"optimiser": torch.optim.SGD(Share().parameters())}, "none of the network's"),
        ({"optimiser": lambda p: torch.optim.SGD(p), "rate": 0.1}, "rate of its own"),
        ({"optimiser": partial(torch.optim.SGD, lr=1), "rate": 0.1}, "rate of its own"),
        ({"optimiser": "adam"}, "torch.optim"),
        ({"device": "gpu"}, "device 'gpu'"),
    ],
)
def test_mistakes_are_explained(options, words):
    with pytest.raises(InputError, match=words):
        train(**{"network": Share(), "dataset": gathers(1), "steps": 2} | options)
