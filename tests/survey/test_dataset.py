import pickle

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

from tests.io.files import noise, reordered, shot_headers, write_segy, write_su
from torchsep.survey import GatherDataset

DATA, PREDICTION = noise(24, 20), noise(24, 20, seed=1)


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_workers_read_paired_gathers_from_files_of_different_kinds(tmp_path):
    order = np.random.default_rng(0).permutation(24)
    dataset = GatherDataset(
        write_segy(tmp_path / "data.sgy", DATA, shot_headers()),
        write_su(tmp_path / "other.su", PREDICTION[order], reordered(shot_headers(), order)),
    )
    assert [gather.label for gather in dataset.gathers] == ["fldr 101", "fldr 102", "fldr 103"]
    dataset = pickle.loads(pickle.dumps(dataset))  # as a spawned worker receives it
    batches = list(DataLoader(dataset, batch_size=2, num_workers=2))
    for parts, expected in zip(zip(*batches, strict=True), (DATA, PREDICTION), strict=True):
        np.testing.assert_array_equal(torch.cat(parts), expected.reshape(3, 8, 20))


def test_one_file_by_any_key_or_by_its_axes(tmp_path):
    path = write_segy(tmp_path / "data.sgy", DATA, shot_headers())
    sections = GatherDataset(path, gather_by="OFFSET")
    assert (len(sections), sections.interval) == (8, 0.004)
    np.testing.assert_array_equal(sections[-1][0], DATA[7::8])
    np.save(tmp_path / "data.npy", np.asfortranarray(DATA.reshape(3, 8, 20), ">f8"))
    gathers = [gather for (gather,) in GatherDataset(tmp_path / "data.npy")]
    assert gathers[0].dtype == torch.float64
    np.testing.assert_array_equal(torch.cat(gathers), DATA)
