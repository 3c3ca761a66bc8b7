"""Block matrices of operators: a column, a row or a diagonal."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from torch import Tensor, nn

from torchsep.arrays import Array, as_tensor
from torchsep.errors import InputError
from torchsep.operators.base import LinearOperator, complex_too, on_complex, widened
from torchsep.operators.external import as_operator
from torchsep.operators.vectors import joined


class _Side(NamedTuple):
    """What the blocks take, or what they give. It is one array, or `is_joined` of one each."""

    shapes: tuple[tuple[int, ...], ...]
    are_complex: tuple[bool, ...]
    is_joined: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (sum(map(math.prod, self.shapes)),) if self.is_joined else self.shapes[0]

    def split(self, x: Tensor) -> list[Tensor]:
        if not self.is_joined:
            return [x] * len(self.shapes)
        flats = x.split([math.prod(shape) for shape in self.shapes], -1)
        return [
            (flat if is_complex else flat.real).unflatten(-1, shape)
            for flat, shape, is_complex in zip(flats, self.shapes, self.are_complex, strict=True)
        ]

    def join(self, parts: Sequence[Tensor]) -> Tensor:
        if not self.is_joined:
            return sum(parts[1:], parts[0])
        return joined([x.flatten(-len(s)) for x, s in zip(parts, self.shapes, strict=True)])

    def checked(self, parts: Sequence[Array]) -> list[Tensor]:
        tensors = [as_tensor("A part", part, complex=True) for part in parts]
        given = [tuple(part.shape) for part in tensors]
        pairs = zip(given, self.shapes, strict=False)
        if len(given) != len(self.shapes) or any(a[-len(b) :] != b for a, b in pairs):
            raise InputError(f"The parts have shapes {given}. Give {list(self.shapes)}, in order.")
        return tensors


class _Blocks(LinearOperator):
    """Operators whose inputs, outputs or both are flattened and joined into one vector.

    That vector is complex if any part is. A real block then uses its part's real values alone.
    """

    def __init__(self, operators: Sequence[Any], *, inputs: bool, outputs: bool) -> None:
        name = type(self).__name__
        if isinstance(operators, LinearOperator) or not (blocks := [*map(as_operator, operators)]):
            raise InputError(f"{name} takes a list of operators. Write {name}([A, B]).")
        for is_joined, side, verb in ((inputs, "input", "take"), (outputs, "output", "give")):
            if not is_joined:
                blocks = _alike(blocks, side, f"The operators of a {name} must {verb} the same")
        takes, gives = _side(blocks, "input", inputs), _side(blocks, "output", outputs)
        super().__init__(
            takes.shape,
            gives.shape,
            complex_input=any(takes.are_complex),
            complex_output=any(gives.are_complex),
        )
        self.operators: Any = nn.ModuleList(blocks)
        self._takes, self._gives = takes, gives

    @complex_too
    def forward(self, x: Tensor) -> Tensor:
        pairs = zip(self.operators, self.split_input(x), strict=True)
        return self._gives.join([operator(part) for operator, part in pairs])

    @complex_too
    def adjoint(self, y: Tensor) -> Tensor:
        pairs = zip(self.operators, self.split_output(y), strict=True)
        return self._takes.join([operator.adjoint(part) for operator, part in pairs])

    def split_input(self, x: Tensor) -> list[Tensor]:
        """Return each block's input, in its own shape."""
        return self._takes.split(self.check_input(x))

    def split_output(self, y: Tensor) -> list[Tensor]:
        """Return each block's output, in its own shape."""
        return self._gives.split(self.check_output(y))

    def join_input(self, parts: Sequence[Array]) -> Tensor:
        """Return the input that is made of one part for each block."""
        return self._takes.join(self._takes.checked(parts))

    def join_output(self, parts: Sequence[Array]) -> Tensor:
        """Return the output that is made of one part for each block."""
        return self._gives.join(self._gives.checked(parts))


class VStack(_Blocks):
    """Take several observations, or penalties, of one input: $x$ goes to $[A x, B x]$.

    The output is one flat vector. `split_output` gives its parts in their shapes, and `join_output`
    is the way back.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Eye, FirstDerivative, VStack
        >>> A = VStack([Eye((3,)), FirstDerivative((3,))])
        >>> A.split_output(A(torch.tensor([1.0, 2.0, 4.0])))
        [tensor([1., 2., 4.]), tensor([1., 2., 0.])]
    """

    def __init__(self, operators: Sequence[LinearOperator]) -> None:
        super().__init__(operators, inputs=False, outputs=True)


class HStack(_Blocks):
    """Pose data as a sum of components: $[a, b]$ goes to $A a + B b$.

    The input is one flat vector. `split_input` gives its parts in their shapes, and `join_input` is
    the way back.

    Examples:
        >>> import torch
        >>> from torchsep.operators import Eye, HStack
        >>> A = HStack([Eye((2,)), 10 * Eye((2,))])
        >>> A(A.join_input([torch.tensor([1.0, 2.0]), torch.tensor([3.0, 4.0])]))
        tensor([31., 42.])
    """

    def __init__(self, operators: Sequence[LinearOperator]) -> None:
        super().__init__(operators, inputs=True, outputs=False)


class BlockDiagonal(_Blocks):
    """Apply each operator to its own part of the input: $[a, b]$ goes to $[A a, B b]$.

    Each side is flattened and joined, as in `HStack` and `VStack`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import BlockDiagonal, Eye
        >>> BlockDiagonal([Eye((2,)), 10 * Eye((1,))])(torch.ones(3))
        tensor([ 1.,  1., 10.])
    """

    def __init__(self, operators: Sequence[LinearOperator]) -> None:
        super().__init__(operators, inputs=True, outputs=True)


def _side(blocks: Sequence[LinearOperator], side: str, is_joined: bool) -> _Side:
    shapes = tuple(getattr(block, f"{side}_shape") for block in blocks)
    return _Side(shapes, tuple(getattr(block, f"complex_{side}") for block in blocks), is_joined)


def _alike(blocks: list[LinearOperator], side: str, demand: str) -> list[LinearOperator]:
    """Return the blocks with one shape and one kind of value on the side that they share."""
    shapes = _side(blocks, side, False).shapes
    widest = max(shapes, key=math.prod)
    blocks = [b if own == widest else b._on(widest) for b, own in zip(blocks, shapes, strict=True)]
    if len(set(_side(blocks, side, False).shapes)) > 1:
        blocks = widened(blocks)
    shapes, are_complex, _ = _side(blocks, side, False)
    if len(set(shapes)) == 1 and any(are_complex):
        blocks = list(map(on_complex, blocks))
        shapes, are_complex, _ = _side(blocks, side, False)
    kinds = [f"{('real', 'complex')[c]} {s}" for s, c in zip(shapes, are_complex, strict=True)]
    if len(set(kinds)) > 1:
        raise InputError(f"{demand}, not {' and '.join(kinds)}. Check their shapes and adjoints.")
    return blocks
