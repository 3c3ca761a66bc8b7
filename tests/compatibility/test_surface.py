"""Promise 1: a program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.compatibility import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/surface.json"))
}


# These now measure a velocity that is left out. Where they cannot, it is still 1500.
MEASURING = {
    "torchsep.prediction.demultiple",
    "torchsep.survey.predict.plan_prediction",
    "demultiple",
    "predict",
}


def promised(release, group, name):
    text = json.dumps(RELEASES[release][group][name])
    return json.loads(text.replace("=1500.0", "=None") if name in MEASURING else text)


def each(group):
    return [(release, name) for release, released in RELEASES.items() for name in released[group]]


def breaks(released, now):
    """List what a caller of the `released` members would miss in those of `now`."""
    missed = []
    for key, before in released.items():
        if key not in now:
            missed.append(f"{key} is gone")
        elif not _still_serves(before, now[key], extensible=key != "arguments"):
            missed.append(f"{key} was {before} and is {now[key]}")
    return missed


def _still_serves(before, after, extensible):
    if not extensible and (before, after) == ([1], [-1]):  # one file, and now any number
        return True
    if not (extensible and isinstance(before, list) and isinstance(after, list)):
        return before is None or before == after
    by_position = [argument for argument in before if not argument.startswith("*")]
    added = [argument for argument in after if argument not in before]
    return (
        after[: len(by_position)] == by_position
        and set(before) <= set(after)
        and not any(argument.endswith(surface.REQUIRED) for argument in added)
    )


@pytest.mark.parametrize(
    ("after", "broken"),
    [
        (["a=<required>", "b=1", "*c=2"], False),
        (["a=<required>", "b=1", "e=3", "*d=0", "*c=2"], False),
        (["a=<required>", "e=3", "b=1", "*c=2"], True),
        (["x=<required>", "b=1", "*c=2"], True),
        (["a=<required>", "*b=1", "*c=2"], True),
        (["a=<required>", "b=1", "*c=5"], True),
        (["a=<required>", "b=1", "*c=2", "*d=<required>"], True),
        (None, True),
    ],
)
def test_only_additions_with_defaults_are_no_break(after, broken):
    assert bool(breaks({"f": ["a=<required>", "b=1", "*c=2"]}, {"f": after})) == broken


def test_every_release_is_held():
    assert set(RELEASES) == {"6e43390", "28e34c0"}


@pytest.mark.parametrize(("release", "name"), each("names"))
def test_names_and_arguments(release, name):
    assert not breaks(promised(release, "names", name), surface.describe(name))


def test_names_are_still_exported():
    assert {name for _, name in each("names")} <= set(surface.public_names())


@pytest.mark.parametrize(("release", "command"), each("commands"))
def test_flags(release, command):
    assert not breaks(promised(release, "commands", command), surface.commands()[command])


@pytest.mark.parametrize("release", RELEASES)
def test_config_keys(release):
    now, released = surface.config_keys(Path(__file__).parents[2]), RELEASES[release]["configs"]
    missed = {name: breaks(keys, now.get(name, {})) for name, keys in released.items()}
    assert not any(missed.values()), missed
