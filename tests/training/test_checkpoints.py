from pathlib import Path

import pytest
import torch

from torchsep import InputError
from torchsep.methods import Bayesian
from torchsep.methods.auto.cascade import Cascade
from torchsep.training import Unrolled, load_checkpoint, save_checkpoint, train


def unrolled(iterations=2):
    return Unrolled(Bayesian(iterations=iterations), {"primary_sparsity": "both"})


@pytest.mark.parametrize("make", [unrolled, lambda: Cascade(stages=("local", "directional"))])
def test_weights_serve_another_shape(make, tmp_path):
    trained, fresh, path = make(), make(), tmp_path / "run.pt"
    primaries, multiples = torch.randn(2, 8, 24)
    train(trained, [(primaries + multiples, multiples, primaries)], 2, rate=0.1, checkpoint=path)
    contents = torch.load(path, weights_only=True)
    assert (contents["version"], len(contents["training"]["losses"])) == (1, 2)

    given = torch.randn(2, 35, 70)
    expected = trained(*given).primaries
    assert not torch.equal(fresh(*given).primaries, expected)
    load_checkpoint(fresh, path)
    assert torch.equal(fresh(*given).primaries, expected)
    assert list(tmp_path.iterdir()) == [path]


def changed(path, **entries):
    torch.save(torch.load(path, weights_only=True) | entries, path)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (Path.unlink, "No such file"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_text("not weights"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:500]), "Cannot read"),
        (lambda path: changed(path, training=Path("an object")), "of another kind"),
        (lambda path: torch.save(unrolled().state_dict(), path), "not a torchsep checkpoint"),
        (lambda path: changed(path, version=2), "Upgrade torchsep"),
        (lambda path: save_checkpoint(unrolled(3), path), r"is \(3, 5\).*it is \(2, 5\)"),
    ],
)
def test_bad_checkpoints_are_refused(spoil, words, tmp_path):
    save_checkpoint(unrolled(), path := tmp_path / "weights.pt")
    spoil(path)
    with pytest.raises(InputError, match=words):
        load_checkpoint(unrolled(), path)
