import pytest
import torch

from torchsep import InputError
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.gathers import Curriculum, cautious_loss, loss
from torchsep.training.curriculum.lines import PREDICTIONS, gather_of
from torchsep.training.curriculum.sketches import sketch


def curriculum(seed=0, **changes):
    return Curriculum(
        150, **{"seed": seed, "earths": 2, "lines": 0, "shapes": [(32, 128)]} | changes
    )


def test_an_item_depends_on_the_seed_and_its_index_alone():
    first, again, other = curriculum(), curriculum(), curriculum(1)
    again[7]
    assert all(map(torch.equal, first[3], again[3]))
    assert not torch.equal(first[3].data, other[3].data)


def test_predictions_run_from_exact_to_useless():
    items = list(map(curriculum().gather, range(150)))
    assert all(x.isfinite().all() for item in items for x in item[:3])
    assert {(len(item.predictions), item.match) for item in items} == {
        (1, True),
        (2, True),
        (1, False),
    }
    useless = [item for item in items if torch.equal(item.data, item.primaries)]
    alike = [
        torch.cosine_similarity((data - primaries).flatten(), predictions[0].flatten(), 0).abs()
        for data, predictions, primaries, _ in items
    ]
    assert 3 < len(useless) < 30
    assert sum(each > 0.98 for each in alike) > 3
    assert sum(0 < each < 0.7 for each in alike) > 30


def test_a_sketchs_first_multiple_follows_its_first_primary():
    for seed in range(10):
        primaries, multiples, _ = sketch(SeededRandom(seed), (16, 256)).square().sum(1)
        first, second = ((x > 1e-3 * x.max()).nonzero()[0] for x in (primaries, multiples))
        assert first < second


def test_a_line_is_cut_into_shots_sections_and_midpoint_gathers():
    shot, channel = torch.meshgrid(torch.arange(30.0), torch.arange(24.0), indexing="ij")
    source, receiver = 2 * shot, 2 * shot - channel
    places = torch.stack([source, receiver, torch.ones_like(shot)], -1)
    line = dict.fromkeys(("primaries", "multiples", *PREDICTIONS), places)
    constants = set()
    for seed in range(60):
        gather = gather_of(SeededRandom(seed), line | {"step": torch.tensor(2)})[0]
        s, r, _ = (gather / gather[:, 2:]).T
        # The gain grows with time, which here tells the coordinates apart.
        power = gather[0, 2].log() / torch.tensor(27.0).log()
        s, r = s * (27 / 25) ** power, r * (27 / 26) ** power
        keys = {"shot": s, "offset": s - r, "midpoint": s + r}
        (constant,) = [name for name, values in keys.items() if values.std() < 1e-3]
        constants.add(constant)
    assert len(constants) == 3


def test_the_loss_has_its_floors():
    primaries, multiples = torch.randn(2, 32, 128)
    assert float(loss(primaries, primaries, primaries)) == pytest.approx(-43, abs=0.1)
    assert float(loss(0 * primaries, 0 * primaries, multiples)) == pytest.approx(-32.6, abs=0.1)


def test_an_items_size_is_its_strength():
    gathers = curriculum()
    strengths = torch.tensor([gathers[n].data.square().mean().sqrt() for n in range(20)])
    assert strengths.max() == pytest.approx(1)
    assert 0.25 <= strengths.min() < 0.7


@pytest.mark.parametrize(("strength", "price"), [(1, 2), (0.5, 8)])
def test_a_lost_primary_costs_more_than_a_multiple_that_is_left(strength, price):
    primaries, multiples = strength * torch.randn(2, 64, 2048) / 2**0.5
    answer = primaries, primaries + multiples

    def extra(estimate):
        return float(cautious_loss(estimate, *answer) - loss(estimate, *answer))

    assert extra(0.8 * primaries) == pytest.approx(price, rel=0.05)
    assert extra(primaries + 0.2 * multiples) < 0.01


def test_bad_sizes_are_refused():
    with pytest.raises(InputError, match="pairs"):
        curriculum(shapes=[32, 128])
    with pytest.raises(InputError, match="lines"):
        curriculum(lines=-1)
