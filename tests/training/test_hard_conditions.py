"""Training on a full disk, and on a device that is not deterministic by itself."""

import contextlib
import os

import pytest
import torch

from torchsep import InputError
from torchsep.methods import Windowed
from torchsep.synthetic import crossing_events
from torchsep.training import Unrolled, loop, save_checkpoint, train
from torchsep.training.machinery.trainer import repeatable

resource = pytest.importorskip("resource")

SHOT = crossing_events(8, 128)
ITEMS = [(SHOT.data, SHOT.prediction, SHOT.primaries)]


def network():
    return Unrolled(Windowed(), ["damping"])


@contextlib.contextmanager
def room_for(size):
    """Writes beyond so many bytes fail partway, as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [0, 700, 20_000])
def test_a_failed_save_names_the_cause_and_keeps_the_last_checkpoint(room, tmp_path):
    save_checkpoint(network(), path := tmp_path / "network.pt")
    good = path.read_bytes()
    with pytest.raises(InputError, match=r"too large.*is whole.*disk space"), room_for(room):
        save_checkpoint(torch.nn.Linear(100, 100), path)
    assert path.read_bytes() == good
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("is_freed", [True, False])
def test_training_goes_on_while_the_disk_is_full(is_freed, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_SAVE_EVERY", 2)
    options = {"steps": 6, "progress": False, "checkpoint": tmp_path / "run.pt"}
    unbroken, trained, resumed = network(), network(), network()
    train(unbroken, ITEMS, 6, progress=False)
    ending = contextlib.nullcontext() if is_freed else pytest.raises(InputError, match="too large")
    disk = contextlib.ExitStack()

    def fill(step, loss):
        if step == 2:
            disk.enter_context(room_for(500))
        if step == 4 and is_freed:
            disk.close()

    with pytest.warns(UserWarning, match="goes on"), ending, disk:
        train(trained, ITEMS, callback=fill, **options)
    assert len(torch.load(options["checkpoint"])["training"]["losses"]) == (6 if is_freed else 2)
    train(resumed, ITEMS, resume=True, **options)
    for other in (trained, resumed):
        torch.testing.assert_close(other.state_dict(), unbroken.state_dict(), atol=0, rtol=0)


def settings():
    return torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.benchmark


def test_a_run_with_a_checkpoint_holds_a_gpu_to_one_order(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "repeatable", lambda _: repeatable(torch.device("cuda")))
    monkeypatch.setattr(torch.backends.cudnn, "benchmark", True)
    monkeypatch.setattr(os, "environ", {})
    seen = []
    for checkpoint in (None, tmp_path / "run.pt"):
        watch = {"callback": lambda *_: seen.append(settings()), "progress": False}
        train(network(), ITEMS, 1, checkpoint=checkpoint, **watch)
    assert [*seen, settings()] == [(False, True), (True, False), (False, True)]
    assert "CUBLAS_WORKSPACE_CONFIG" in os.environ


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
def test_a_resumed_run_on_cuda_reaches_the_same_weights(tmp_path):
    unbroken, resumed = network(), network()
    options = {"steps": 6, "progress": False, "device": "cuda"}
    train(unbroken, ITEMS, checkpoint=tmp_path / "a.pt", **options)
    train(network(), ITEMS, checkpoint=tmp_path / "b.pt", callback=lambda n, _: n == 2, **options)
    train(resumed, ITEMS, checkpoint=tmp_path / "b.pt", resume=True, **options)
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), atol=0, rtol=0)


def test_a_run_on_data_with_random_noise_resumes(tmp_path):
    class Noisy(list):
        def __getitem__(self, index):
            return SHOT.data + torch.randn_like(SHOT.data), SHOT.prediction, SHOT.primaries

    options = {"steps": 4, "progress": False, "checkpoint": tmp_path / "a.pt"}
    begun = train(network(), Noisy(ITEMS), callback=lambda step, _: step == 1, **options)
    resumed = train(network(), Noisy(ITEMS), resume=True, **options)
    assert len(begun) < len(resumed) == 4
    assert resumed[: len(begun)] == begun
