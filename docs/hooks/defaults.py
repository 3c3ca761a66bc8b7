"""Show an argument's default as its value, where the source names a constant."""

import inspect
from typing import Any

import griffe


class Values(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        named = [each for each in func.parameters if isinstance(each.default, griffe.Expr)]
        if not named or not func.path.startswith("torchsep.") or "<" in func.path:
            return
        actual = inspect.signature(griffe.dynamic_import(func.path)).parameters
        for each in (each for each in named if each.name in actual):
            if not callable(value := actual[each.name].default):
                each.default = repr(value)

    def on_attribute(self, *, attr: griffe.Attribute, **_: Any) -> None:
        is_constant = attr.name.isupper() and attr.path.startswith("torchsep.")
        if is_constant and attr.docstring and isinstance(attr.value, griffe.ExprTuple):
            attr.value = repr(griffe.dynamic_import(attr.path))
