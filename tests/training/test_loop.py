import copy

import pytest
import torch

from torchsep import InputError
from torchsep.methods import Bayesian, Threshold
from torchsep.training import LearnedShrinkage, Unrolled, loop, save_checkpoint, train
from torchsep.training.optimiser import Orthogonalised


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
    with pytest.raises(InputError, match="nothing to learn"):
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
    def loss(estimate, primaries, data):
        return 1e-3 * (estimate - primaries).square().sum()  # too small to be clipped

    start, cores = network(), torch.get_num_threads()
    total = sum(loss(start(d, m).primaries, p, d) for d, m, p in items) / 3
    expected = torch.autograd.grad(total, list(start.parameters()))
    for threads in (1, 2):
        trained = copy.deepcopy(start)
        torch.set_num_threads(threads)
        try:
            losses = loop.descend(trained, items, loop.Plan(1, 0.01, 3, loss))
            assert torch.get_num_threads() == threads
        finally:
            torch.set_num_threads(cores)
        assert losses == [pytest.approx(total.item())]
        torch.testing.assert_close(tuple(p.grad for p in trained.parameters()), expected)
