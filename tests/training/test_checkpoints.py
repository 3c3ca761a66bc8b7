import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

from torchsep import InputError
from torchsep.methods import METHODS, Auto, Bayesian, Threshold, Unary
from torchsep.methods.auto.cascade import Cascade
from torchsep.operators import Curvelet, Padded, Wavelet
from torchsep.own_code import OwnCode
from torchsep.training import (
    LearnedShrinkage,
    Unrolled,
    load_checkpoint,
    load_network,
    save_checkpoint,
    train,
)
from torchsep.training.networks import configured


def unrolled(iterations=2, **options):
    return Unrolled(Bayesian(iterations=iterations, **options), {"primary_sparsity": "both"})


@pytest.mark.parametrize("make", [unrolled, lambda: Cascade(stages=("local", "directional"))])
def test_weights_serve_another_shape(make, tmp_path):
    trained, fresh, path = make(), make(), tmp_path / "run.pt"
    primaries, multiples = torch.randn(2, 8, 24)
    train(trained, [(primaries + multiples, multiples, primaries)], 2, rate=0.1, checkpoint=path)
    contents = torch.load(path, weights_only=True)
    assert (contents["version"], len(contents["training"]["losses"])) == (2, 2)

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
        (lambda path: changed(path, version=3), "Upgrade torchsep"),
        (lambda path: save_checkpoint(unrolled(3), path), "iterations is 3 there and 2 here"),
        (lambda path: save_checkpoint(unrolled(frame="wavelet"), path), "frame is 'wavelet' there"),
        (lambda path: save_checkpoint(unrolled(match=False), path), "match is False there"),
        (lambda path: save_checkpoint(unrolled(floor=0.1), path), "floor is 0.1 there"),
    ],
)
def test_bad_checkpoints_are_refused(spoil, words, tmp_path):
    save_checkpoint(unrolled(), path := tmp_path / "weights.pt")
    spoil(path)
    with pytest.raises(InputError, match=words):
        load_checkpoint(unrolled(), path)


def test_what_the_weights_do_not_rely_on_may_differ(tmp_path):
    save_checkpoint(unrolled(frame=partial(Wavelet, levels=None)), path := tmp_path / "weights.pt")
    free = {"differentiate": "checkpoint", "ndim": 3, "primary_sparsity": 5, "callback": print}
    load_checkpoint(network := unrolled(frame="wavelet", **free), path)
    assert network.options()["primary_sparsity"].unique().item() == pytest.approx(0.7)
    load_checkpoint(unrolled(), path, strict=False)
    with pytest.raises(InputError, match="frame is"):
        load_checkpoint(unrolled(frame=partial(Wavelet, wavelet="haar")), path)


NETWORKS = {
    **{name: kind for name, kind in METHODS.items() if name not in ("template", "symbol")},
    "template": lambda: METHODS["template"](iterations=2, taps=(3,), spacing=(4, 8)),
    "parameter": lambda: Threshold(strength=torch.nn.Parameter(torch.tensor(0.4)), match=False),
    "bound frame": lambda: unrolled(frame=partial(Wavelet, wavelet=("haar", "db2"), levels=2)),
    "built frame": lambda: unrolled(frame=Padded(Curvelet((20, 48), 2, 8), (16, 44))).double(),
    "voices": lambda: Unrolled(Unary(voices=2, iterations=2), {"damping": "scale"}, scales=2),
    "shrink": lambda: Unrolled(Bayesian(iterations=2), "floor", shrink=LearnedShrinkage([1], 4)),
    "strength": lambda: Unrolled(Auto(), "strength"),
}


@pytest.mark.parametrize("name", NETWORKS)
@torch.no_grad()
def test_a_network_is_built_again_from_its_file(name, tmp_path):
    network, (data, error) = NETWORKS[name](), torch.randn(2, 12, 40)
    for parameter in network.parameters():
        parameter.add_(0.01 * torch.randn_like(parameter))
    save_checkpoint(network, path := tmp_path / "weights.pt")
    loaded, given = load_network(path), (data, data / 2 + error / 4)
    assert loaded(*given).primaries.equal(network(*given).primaries)
    load_checkpoint(loaded, path)


class Own(Threshold):
    pass


@pytest.mark.parametrize(
    "network",
    [Own(), Unrolled(Own(), "strength"), unrolled(frame=lambda shape: Wavelet(shape))],
    ids=["method", "unrolled", "frame"],
)
@pytest.mark.filterwarnings("ignore:frame is a function with no name")
def test_a_users_code_is_not_imported(network, tmp_path):
    save_checkpoint(network, path := tmp_path / "weights.pt")
    with pytest.raises(InputError, match=r"needs '.*(Own|<lambda>)'.*load_checkpoint"):
        load_network(path)
    load_checkpoint(network, path)


def test_a_lambda_cannot_be_compared(tmp_path):
    save_checkpoint(unrolled(frame=lambda shape: Wavelet(shape)), path := tmp_path / "weights.pt")
    with pytest.warns(UserWarning, match="frame is a function with no name"):
        load_checkpoint(unrolled(frame=lambda shape: Curvelet(shape)), path)


def test_what_is_saved_can_be_loaded(tmp_path):
    extras = {"groups": [{"lr": np.float64(0.5)}], np.int64(1): (np.arange(2)[::-1], np.True_)}
    save_checkpoint(unrolled(), path := tmp_path / "weights.pt", extras)
    for unsafe in (Path(), lambda: 0):
        with pytest.raises(InputError, match="cannot be loaded safely"):
            save_checkpoint(unrolled(), path, {"extra": unsafe})
    expected = {"groups": [{"lr": 0.5}], 1: (torch.tensor([1, 0]), True)}
    torch.testing.assert_close(load_checkpoint(unrolled(), path), expected)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("description", "words"),
    [
        ({"class": "Popen", "options": {}}, "no part of torchsep"),
        ({"class": "Bayesian", "options": {"later": 1}}, "later torchsep"),
        ({"class": "Wavelet", "options": {"shape": [4]}}, "no method"),
        (None, "version 1"),
    ],
)
def test_a_description_that_cannot_be_followed(description, words, tmp_path):
    save_checkpoint(unrolled(), path := tmp_path / "weights.pt")
    changed(path, description=description)
    with pytest.raises(InputError, match=words):
        load_network(path)


def test_a_checkpoint_that_cannot_be_flushed_leaves_the_old_one(tmp_path, monkeypatch):
    save_checkpoint(unrolled(), path := tmp_path / "weights.pt")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", lambda _: os.stat(""))  # noqa: PTH116
    with pytest.raises(InputError, match="Cannot write"):
        save_checkpoint(unrolled(3), path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_checkpoint_is_written_through_a_link(tmp_path):
    (tmp_path / "link.pt").symlink_to(tmp_path / "real.pt")
    save_checkpoint(Threshold(strength=3), tmp_path / "link.pt")
    assert load_network(tmp_path / "real.pt").strength == 3


def test_a_window_may_be_larger_than_any_gather(tmp_path):
    save_checkpoint(Unary(window=(10**6, 64)), tmp_path / "a.pt")
    assert load_network(tmp_path / "a.pt").window == (10**6, 64)


class Tapered(torch.nn.Linear):
    def __init__(self, scale=1.0, gains={"low": 1}):  # noqa: B006
        super().__init__(2, 2)
        self.hidden_scale = scale
        self.gains = gains
        self.register_buffer("taper", torch.from_numpy(np.hanning(4)))


def test_a_users_network_comes_back_with_its_defaults_keys_and_dtypes(tmp_path, monkeypatch):
    code = OwnCode((sys.modules[__name__],))
    saved = configured(Tapered, {"gains": {"low": 1, "high": 3}}, code)
    save_checkpoint(saved, tmp_path / "a.pt")
    monkeypatch.setattr(Tapered.__init__, "__defaults__", (0.25, {"low": 1}))
    loaded = configured(Tapered, {"weights": tmp_path / "a.pt"}, code)
    assert (loaded.hidden_scale, loaded.gains) == (1.0, {"low": 1, "high": 3})
    torch.testing.assert_close(loaded.state_dict(), saved.state_dict())


def test_a_function_of_any_options_gets_weights_that_are_no_checkpoint(tmp_path):
    torch.save(torch.nn.Linear(1, 1).state_dict(), path := str(tmp_path / "plain.pt"))
    assert configured(lambda **options: options, {"weights": path}, OwnCode()) == {"weights": path}


def test_autos_weights_may_lie_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    save_checkpoint(saved := Auto(), tmp_path / "a.pt")
    loaded = configured(Auto, {"weights": "~/a.pt"}, OwnCode())
    torch.testing.assert_close(loaded.state_dict(), saved.state_dict())
