"""The API reference is whole, and its examples print what they show."""

import doctest
import inspect
import re
from pkgutil import resolve_name

import pytest

import torchsep
from tests.compatibility.surface import public_names
from torchsep.methods import METHODS
from torchsep.operators import Frame
from torchsep.solvers import Solver

maths, reference = map(pytest.importorskip, ("docs.hooks.maths", "docs.hooks.reference"))

LISTED = [path for paths in reference.groups().values() for path in paths]
CALLABLES = {
    path: value
    for path, value in zip(LISTED, map(resolve_name, LISTED), strict=True)
    if callable(value) and value.__module__.startswith("torchsep")
}
EXAMPLES = [path for path, value in CALLABLES.items() if ">>>" in value.__doc__]


def subclasses(base):
    classes = {path: value for path, value in CALLABLES.items() if isinstance(value, type)}
    return [path for path, kind in classes.items() if issubclass(kind, base) and kind is not base]


ALGORITHMS = [f"torchsep.methods.{kind.__name__}" for kind in METHODS.values()] + subclasses(Solver)


def test_the_index_lists_each_public_name_once():
    aliases = {f"torchsep.{name}" for name in torchsep.__all__}
    aliases |= {"torchsep.methods.frames.frame_for", "torchsep.methods.options.number"}
    assert sorted(LISTED) == sorted(set(public_names()) - aliases)


def test_most_callables_have_an_example_and_every_method_frame_and_solver():
    assert len(EXAMPLES) > 0.6 * len(CALLABLES)
    assert {*ALGORITHMS, *subclasses(Frame)} <= set(EXAMPLES)


@pytest.mark.parametrize("path", ALGORITHMS)
def test_an_algorithm_is_described_in_full(path):
    text, arguments = inspect.getdoc(CALLABLES[path]), inspect.signature(CALLABLES[path]).parameters
    described = text.partition("\nArgs:")[2].partition("\n\n")[0]
    assert re.findall(r"^    (\w+):", described, re.MULTILINE) == list(arguments)
    assert all(f"\n{part}" in text for part in ("$$", "Returns:", "Raises:", "References:"))


@pytest.mark.parametrize("path", EXAMPLES)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(CALLABLES[path].__doc__, {}, path, None, None)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


def test_a_formula_is_typeset_or_refused():
    page = maths.on_page_content(r'<span class="arithmatex">\(a &lt; b^2\)</span>')
    assert "<msup><mi>b</mi><mn>2</mn></msup>" in page
    with pytest.raises(maths.PluginError, match="lamda"):
        maths.on_page_content(r'<div class="arithmatex">\[\lamda\]</div>')
