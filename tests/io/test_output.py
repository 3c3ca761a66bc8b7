import pickle

import numpy as np
import pytest
import segyio

from tests.io.files import noise, shot_headers, write_segy, write_su
from torchsep import InputError
from torchsep.io import TraceWriter, open_traces, staged
from torchsep.io.output import check_suffix

OLD, NEW = 100 * noise(24, 20), noise(24, 20, seed=1)


def rewrite(source, target):
    writer = pickle.loads(pickle.dumps(TraceWriter(target, open_traces(source))))
    for positions in np.split(np.random.default_rng(0).permutation(24), 3):
        writer.write(positions, NEW[positions])
    return target


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(("code", "written"), [(1, 1), (5, 5), (6, 6), (3, 5), (2, 5)])
def test_segy_keeps_every_header_byte(tmp_path, code, written, endian):
    source = write_segy(tmp_path / "a.sgy", OLD, code=code, endian=endian, extended=1)
    raw = np.fromfile(source, np.uint8)
    raw[6800:].reshape(24, -1)[:, 120:240] = np.random.default_rng(0).integers(0, 256, (24, 120))
    raw.tofile(source)
    target = rewrite(source, tmp_path / "b.sgy")

    with segyio.open(target, ignore_geometry=True, endian=endian) as oracle:
        np.testing.assert_allclose(oracle.trace.raw[:], NEW, rtol=1e-6)
    out = np.fromfile(target, np.uint8)
    raw[3224:3226] = list(written.to_bytes(2, endian))
    np.testing.assert_array_equal(out[:6800], raw[:6800])
    headers = [part[6800:].reshape(24, -1)[:, :240] for part in (out, raw)]
    np.testing.assert_array_equal(*headers)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_is_what_segyio_would_write(tmp_path, endian):
    source = write_su(tmp_path / "a.su", OLD, shot_headers(), endian=endian)
    expected = write_su(tmp_path / "c.su", NEW, shot_headers(), endian=endian)
    assert rewrite(source, tmp_path / "b.su").read_bytes() == expected.read_bytes()


@pytest.mark.parametrize(("dtype", "written"), [("f4", "f4"), (">f8", ">f8"), ("i2", "f4")])
def test_arrays_keep_their_shape(tmp_path, dtype, written):
    np.save(tmp_path / "a.npy", np.asfortranarray(OLD.reshape(3, 8, 20), dtype))
    out = np.load(rewrite(tmp_path / "a.npy", tmp_path / "b.npy"))
    np.testing.assert_array_equal(out, NEW.reshape(3, 8, 20))
    assert out.dtype == written


@pytest.mark.parametrize("dtype", [">f4", "i2"])
def test_an_array_passes_on_the_auxiliary_traces_of_its_guide(tmp_path, dtype):
    np.save(tmp_path / "a.npy", data := np.asfortranarray(OLD, dtype))
    codes = np.tile([1, 4, 2], 8)
    guide = open_traces(write_segy(tmp_path / "a.sgy", NEW, {"trid": codes}))
    writer = TraceWriter(tmp_path / "b.npy", open_traces(tmp_path / "a.npy").flagged_by(guide))
    np.testing.assert_array_equal(np.load(writer.path), data * (codes == 4)[:, None])
    writer.pass_through(blank=True)
    assert not np.load(writer.path).any()


@pytest.mark.parametrize("ending", ["gzip", "BZIP2", "zstd", "lzma", "rar"])
def test_compressed_endings_are_refused(tmp_path, ending):
    like = open_traces(write_segy(tmp_path / "a.sgy", OLD))
    with pytest.raises(InputError, match=r"named as (gzip|a compressed file).*b\.sgy\.$"):
        check_suffix(tmp_path / f"b.sgy.{ending}", like)


def test_the_writer_refuses_its_input_and_bad_values(tmp_path):
    like = open_traces(write_segy(tmp_path / "a.sgy", OLD))
    with pytest.raises(InputError, match="is an input"):
        TraceWriter(like.path, like)
    writer = TraceWriter(tmp_path / "b.sgy", like)
    for value in (np.nan, 1e60):
        with pytest.raises(InputError, match="not finite"):
            writer.write([0], np.full((1, 20), value))
    with pytest.raises(InputError, match="shape"):
        writer.write([0], NEW[:2])


def test_an_output_appears_only_when_complete(tmp_path):
    target = tmp_path / "out"
    with staged([target]) as drafts:
        drafts[target].write_text("new")
        assert not target.exists()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_an_interrupt_leaves_the_older_output_and_no_draft(tmp_path):
    (tmp_path / "out").write_text("old")
    with (
        pytest.raises(KeyboardInterrupt),
        staged([tmp_path / "out", tmp_path / "b"], overwrite=True),
    ):
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_name_taken_during_the_run_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="--overwrite"), staged([tmp_path / "out"]):
        (tmp_path / "out").write_text("theirs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["input"], "is an input"),
        (["soft"], "is an input"),
        (["hard"], "is an input"),
        (["a", "a"], "two outputs"),
        (["a", ""], "a folder"),
        (["absent/a"], "Cannot write"),
    ],
)
def test_unsafe_outputs_are_refused_even_with_overwrite(tmp_path, names, cause):
    (source := tmp_path / "input").write_text("data")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    outputs = [tmp_path / name for name in names]
    with pytest.raises(InputError, match=cause), staged(outputs, inputs=[source], overwrite=True):
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["data"] * 3
