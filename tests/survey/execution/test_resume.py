import errno
import hashlib
import json
import os
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import torch

from tests.io.files import noise, patch, shot_headers, write_segy
from torchsep import InputError
from torchsep.io import TraceWriter, open_traces
from torchsep.io.recordings.series import open_series
from torchsep.methods import Global, Threshold, Unary
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution.seals import Seal

PREDICTION = noise(48, 64, seed=1)
DATA = noise(48, 64) - 2 * PREDICTION
INPUTS = {"data.sgy", "prediction.sgy"}
OUTPUTS = {"out.sgy", "m.sgy", "out.sgy.json"}
JOURNAL, DRAFT = Path("out.sgy.torchsep.journal"), Path("out.sgy.torchsep.partial")


@pytest.fixture(autouse=True)
def unbroken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA, shot_headers(6, 8), code=1)
    write_segy("prediction.sgy", PREDICTION, shot_headers(6, 8))
    run()
    expected = contents()
    for name in OUTPUTS:
        Path(name).unlink()
    return expected


def run(method=None, multiples="m.sgy", output="out.sgy", gather_by=None, **options):
    plan = plan_survey("data.sgy", "prediction.sgy", gather_by=gather_by)
    return separate_survey(plan, method or Global(), output, multiples, **options)


def stop_after(count, method=None, **options):
    def progress(done, _):
        if done == count:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(method, progress=progress, **options)
    assert not names() & OUTPUTS


def names():
    return {path.name for path in Path().iterdir()}


def contents():
    return Path("out.sgy").read_bytes(), Path("m.sgy").read_bytes()


def test_an_interrupted_run_resumes_to_the_same_bytes(unbroken):
    stop_after(2)
    stop_after(5, resume=True)
    steps = []
    assert run(resume=True, progress=lambda done, _: steps.append(done)).resumed_pieces == 5
    assert steps == [5, 6]
    assert contents() == unbroken
    assert names() == INPUTS | OUTPUTS


@pytest.mark.parametrize("call", [1, 2, 3, *range(5, 12)])
def test_a_disk_that_fails_at_any_wait(unbroken, monkeypatch, call):
    calls = iter(range(1, 1000))

    def fsync(_):
        if next(calls) >= call:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("torchsep.survey.execution.journal._COMMIT_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        run()
    assert not names() & OUTPUTS
    monkeypatch.setattr(os, "fsync", lambda _: None)
    # The head of the journal takes one wait; a gather then takes one for each draft, and its line.
    assert run(resume=True).resumed_pieces == (call - 1) // 3
    assert contents() == unbroken


def test_a_disk_that_fills_in_the_middle_of_a_gather(unbroken, monkeypatch):
    write = TraceWriter.write

    def half(writer, positions, values):
        if positions[0] < 24:
            return write(writer, positions, values)
        write(writer, positions[:4], values[:4])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patched, pytest.raises(OSError, match="No space"):  # noqa: PT012
        patched.setattr(TraceWriter, "write", half)
        run()
    assert run(resume=True).resumed_pieces == 3
    assert contents() == unbroken


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda: JOURNAL.write_bytes(JOURNAL.read_bytes()[:-9]), 3),
        (lambda: JOURNAL.write_bytes(b""), 0),
        (lambda: patch(DRAFT, 4000, b"oops"), 3),
        (lambda: patch(DRAFT, 1, b"oops"), 4),
        (lambda: os.truncate(DRAFT, 3600 + 9 * 496), 1),
        (lambda: Path("m.sgy.torchsep.partial").unlink(), 0),
    ],
    ids=["torn line", "empty journal", "samples", "text header", "cut draft", "lost draft"],
)
def test_damaged_work_is_done_again(unbroken, damage, kept):
    stop_after(4)
    damage()
    assert run(resume=True).resumed_pieces == kept
    assert contents() == unbroken


@pytest.mark.parametrize("last", ["m.sgy", "out.sgy"])
def test_a_run_stopped_between_its_renames(unbroken, monkeypatch, last):
    replace = Path.replace

    def interrupted(draft, target):
        replace(draft, target)
        if target.name == last:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patched.setattr(Path, "replace", interrupted)
        run()
    assert run(resume=True).resumed_pieces == 6
    assert contents() == unbroken
    assert names() == INPUTS | OUTPUTS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": Global(taps=5)}, "taps has changed from 31 to 5"),
        ({"method": Threshold()}, "'Global' to 'Threshold'"),
        ({"multiples": None}, "multiples has changed"),
        ({"gather_by": "offset"}, "the gathers"),
        ({"resources": Resources(threads=2)}, "threads has changed from 1 to 2"),
        ({"resume": False}, "--resume to continue it, or --overwrite"),
    ],
)
def test_other_options_are_refused_and_the_work_is_kept(unbroken, options, cause):
    stop_after(3)
    with pytest.raises(InputError, match=cause):
        run(**{"resume": True, **options})
    assert run(resume=True, resources=Resources(memory="2GiB")).resumed_pieces == 3
    assert contents() == unbroken


def test_other_weights_are_refused():
    method = Global(damping=torch.nn.Parameter(torch.tensor(0.5)))
    stop_after(3, method)
    method.damping.data /= 2
    with pytest.raises(InputError, match=r"0\.5 to 0\.25"):
        run(method, resume=True)


@pytest.mark.parametrize("name", sorted(INPUTS))
def test_inputs_are_known_by_content_and_not_by_date(name):
    stop_after(3)
    original, status = Path(name).read_bytes(), Path(name).stat()
    patch(Path(name), len(original), bytes([original[-1] ^ 1]))
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(InputError, match=f"{name} has changed"):
        run(resume=True)
    Path(name).write_bytes(original)
    assert run(resume=True).resumed_pieces == 3


def test_a_nan_is_found_before_any_work():
    write_segy("prediction.sgy", np.where(np.arange(48)[:, None] == 47, np.nan, PREDICTION))
    with pytest.raises(InputError, match="trace 48"):
        run(progress=lambda *_: pytest.fail("the work began"))
    assert names() == INPUTS


def test_a_journal_of_another_version_is_refused_until_overwritten(unbroken):
    stop_after(3)
    head, *lines = JOURNAL.read_text().splitlines()
    JOURNAL.write_text("\n".join([json.dumps({**json.loads(head), "version": 2}), *lines]))
    with pytest.raises(InputError, match="version 1"):
        run(resume=True)
    assert run(overwrite=True).resumed_pieces == 0
    assert contents() == unbroken


def test_an_earlier_release_resumes_and_a_later_revision_does_not(unbroken):
    stop_after(3)
    head, *lines = JOURNAL.read_text().splitlines()

    def begun_with(**versions):
        changed = json.loads(head)
        changed["identity"] |= versions
        JOURNAL.write_text("\n".join([json.dumps(changed), *lines]))

    begun_with(torchsep="99.0", revision=999)
    with pytest.raises(InputError, match=r"torchsep 99\.0.*Upgrade"):
        run(resume=True)
    begun_with(torchsep="0.0.1")
    summary = run(resume=True)
    assert (summary.resumed_pieces, summary.changed_since_stopped) == (3, [])
    assert contents() == unbroken


@pytest.mark.parametrize("output", ["out.sgy", "other.sgy"])
def test_a_second_run_on_any_output_of_the_first_is_refused(unbroken, output):
    def intrude(done, _):
        with pytest.raises(InputError, match="Another run is writing"):
            run(Threshold(), output=output, overwrite=True, resume=done % 2)

    run(progress=intrude)
    assert contents() == unbroken
    assert names() == INPUTS | OUTPUTS


def test_a_name_taken_during_the_run_loses_nothing(unbroken):
    with pytest.raises(InputError, match="--overwrite"):
        run(progress=lambda *_: Path("out.sgy").write_text("theirs"))
    assert Path("out.sgy").read_text() == "theirs"
    assert run(resume=True, overwrite=True).resumed_pieces == 6
    assert contents() == unbroken


def test_the_longest_name_will_do(unbroken):
    run(output=(name := "x" * 251 + ".sgy"))
    assert Path(name).read_bytes() == unbroken[0]


class Inheriting(Threshold):
    def __init__(self, **options):
        super().__init__(**options)


@pytest.mark.parametrize(
    ("kind", "option"), [(Unary, "voices"), (Inheriting, "strength")], ids=["frame's", "inherited"]
)
def test_an_option_that_no_signature_or_attribute_shows_is_held(kind, option):
    stop_after(2, kind(**{option: 1}))
    with pytest.raises(InputError, match=f"{option} is 1 there and 2 here"):
        run(kind(**{option: 2}), resume=True)
    assert run(kind(**{option: 1}), resume=True).resumed_pieces == 2


@pytest.mark.parametrize(
    ("method", "found"),
    [(lambda data, _: data[:, 1:], r"the shape \(8, 63\)"), (lambda *_: None, "a NoneType")],
)
def test_a_method_that_returns_no_primaries_is_told_so(method, found):
    with pytest.raises(InputError, match=f"fldr 101: The method returned {found}"):
        run(method)


def test_a_method_may_return_an_array():
    run(lambda data, _: data.numpy() / 4)
    np.testing.assert_allclose(open_traces("m.sgy").read(), 0.75 * DATA, atol=1e-5)


def test_many_files_with_new_stamps_are_hashed_once_each(monkeypatch):
    paths = [Path(f"shot{shot}.sgy") for shot in range(70)]
    for path in paths:
        write_segy(path, DATA[:2], {})
    seal = Seal.of(open_series(paths))
    for path in paths:
        os.utime(path, (0, 0))
    digest = Mock(wraps=hashlib.file_digest)
    monkeypatch.setattr(hashlib, "file_digest", digest)
    seal.check()
    seal.check()
    assert digest.call_count == len(paths)
