"""Whatever is wrong with a header, a command ends in a result or in a clear error."""

import io
from contextlib import redirect_stderr

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.io.files import noise, patch, shot_headers, write_segy
from torchsep import InputError
from torchsep.cli import main
from torchsep.io import open_traces

TRACES, SAMPLES = 32, 24
# Each field's first byte and size.
FILE_FIELDS = {3213: 2, 3217: 2, 3221: 2, 3225: 2, 3255: 2, 3269: 4, 3273: 8, 3501: 2, 3503: 2}
FILE_FIELDS |= {3505: 2, 3507: 4, 3513: 8, 3521: 8, 3529: 4}
TRACE_FIELDS = {9: 4, 13: 4, 17: 4, 21: 4, 29: 2, 37: 4, 71: 2, 73: 4, 77: 4, 81: 4, 85: 4}
TRACE_FIELDS |= {89: 2, 109: 2, 115: 2, 117: 2, 215: 2}
COMMANDS = [
    "info BAD",
    "separate BAD GOOD -o OUT --method global",
    "separate GOOD BAD -o OUT --method global --ndim 3",
    "predict BAD -o OUT --model srme",
    "predict BAD -o OUT --model radon",
]


def damage_to(fields):
    def values(byte):
        top = 256 ** fields[byte]
        extremes = st.sampled_from([0, top // 2 - 1, top // 2, top - 1])
        numbers = extremes | st.integers(1, 16) | st.integers(0, top - 1)
        return st.tuples(st.just(byte), numbers.map(lambda n: n.to_bytes(fields[byte], "big")))

    return st.sampled_from(sorted(fields)).flatmap(values)


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "good.sgy"
    return write_segy(path, noise(TRACES, SAMPLES), shot_headers(8, 4))


@pytest.mark.slow
@settings(max_examples=20)
@given(
    form=st.sampled_from(["SEG-Y", "revision 2", "SU"]),
    in_file=st.lists(damage_to(FILE_FIELDS), max_size=1),
    in_traces=st.lists(
        st.tuples(st.sampled_from([[0], [13], range(4), range(TRACES)]), damage_to(TRACE_FIELDS)),
        max_size=3,
    ),
)
@example("revision 2", [(3269, b"\xff" * 4)], [])  # 4e9 samples a trace
@example("revision 2", [(3513, b"\xff" * 8)], [])  # 2e19 traces
@example("revision 2", [(3273, np.array(2e-6, ">f8").tobytes())], [])  # picoseconds a sample
@example("SEG-Y", [], [([0], (73, (47_900).to_bytes(4, "big")))])  # a source 1,900 stations off
@example("SEG-Y", [(3217, b"\0\1")], [])
@example("SEG-Y", [], [([13], (81, b"\x7f\xff\xff\xff"))])  # a receiver beyond the Moon
@example("SEG-Y", [], [(range(4), (73, b"\x7f\xff\xff\xff")), (range(4), (81, b"\x7f\xff\xff\0"))])
@example("SEG-Y", [], [([0], (109, b"\x7f\xff")), ([0], (215, b"\x27\x10"))])  # four days' delay
def test_a_result_or_a_clear_error(good, form, in_file, in_traces):
    suffix = ".su" if form == "SU" else ".sgy"
    bad, out = good.with_name(f"bad{suffix}"), good.with_name("out")
    bad.write_bytes(good.read_bytes())
    if form == "revision 2":
        patch(bad, 3501, b"\2\0")
    for byte, value in in_file:
        patch(bad, byte, value)
    for traces, (byte, value) in in_traces:
        for trace in traces:
            patch(bad, 3600 + trace * (240 + 4 * SAMPLES) + byte, value)
    if form == "SU":
        bad.write_bytes(bad.read_bytes()[3600:])

    paths = {"BAD": str(bad), "GOOD": str(good), "OUT": str(out)}
    for command in COMMANDS:
        for old in good.parent.glob("out*"):
            old.unlink()
        errors = io.StringIO()
        with redirect_stderr(errors), pytest.raises(SystemExit) as status:
            main([paths.get(word, word) for word in command.split()])
        if status.value.code:
            message = errors.getvalue().partition("Error: ")[2]
            assert status.value.code == 1, command
            assert str(bad) in message, command
            assert len(message) < 700, command
            assert not out.exists()
        elif "OUT" in command:
            assert open_traces(out).read().shape == (TRACES, SAMPLES), command


def test_a_wrong_format_code_is_named_though_the_size_fits(tmp_path):
    path = write_segy(tmp_path / "data.sgy", noise(23, 64))  # or 31 traces of 2-byte samples
    with pytest.raises(InputError, match="spaced for 4-byte samples"):
        open_traces(patch(path, 3225, b"\0\3"))
