"""Filters that change with time and place: Pham, Chaux, Duval and Pesquet (2015), equation 3."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_count
from torchsep.operators.base import LinearOperator
from torchsep.operators.matrices import cast, hold
from torchsep.operators.vectors import along, tensor_of, trailing


class NonstationaryFilter(LinearOperator):
    r"""The map from filters that vary with time and trace to the sum of the filtered templates.

    $$
    (R h)(x, t) = \sum_{j, p} h_j(p, x, t) \, r_j(x, t + \text{lead}_j - p)
    $$

    It maps `(..., sum(taps), *knots)`, the taps of each template in turn, to `(..., *shape)`.

    Args:
        templates: $r$, `(..., count, *shape)`, zero beyond the record. It may be a `Parameter`.
        taps: $P_j$, the length of every filter or of each.
        lead: $-p'$, how many taps look ahead, in every filter or in each: 0 is causal. By default
            the filters are centred.
        spacing: Samples between the knots at which filters are given, for every axis or for each.
            Filters are linear in between. At 1, `knots` is `shape`.
        ndim: The number of axes in `shape`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import NonstationaryFilter
        >>> template = torch.tensor([[[1.0, 2.0, 3.0]]])  # one, of one trace
        >>> gains = torch.tensor([[[1.0, 10.0, 100.0]]])
        >>> NonstationaryFilter(template, taps=1)(gains)
        tensor([[  1.,  20., 300.]])
    """

    templates: Tensor

    def __init__(
        self,
        templates: Tensor,
        taps: int | Sequence[int],
        lead: int | Sequence[int] | None = None,
        *,
        spacing: int | Sequence[int] = 1,
        ndim: int = 2,
    ) -> None:
        templates = tensor_of(templates)
        if templates.ndim <= check_count("ndim", ndim) or templates.is_complex():
            raise InputError(
                f"The templates are {templates.dtype} of shape {tuple(templates.shape)}. "
                f"Stack real ones on an axis before their own {ndim}."
            )
        count, *shape = templates.shape[-ndim - 1 :]
        lengths = _each("taps", taps, count, "template", 1)
        centres = [(length - 1) // 2 for length in lengths]
        leads = _each("lead", centres if lead is None else lead, count, "template", 0)
        if any(ahead >= length for ahead, length in zip(leads, lengths, strict=True)):
            raise InputError(f"lead is {lead}, with taps {taps}. Give a lead below the taps.")
        steps = _each("spacing", spacing, ndim, "axis", 1)
        steps = tuple(min(step, max(side - 1, 1)) for step, side in zip(steps, shape, strict=True))
        knots = [-(-(side - 1) // step) + 1 for side, step in zip(shape, steps, strict=True)]
        super().__init__((sum(lengths), *knots), shape)
        self.taps, self.lead, self.spacing = lengths, leads, steps
        hold(self, "templates", templates)
        self._in_space = [axis for axis in range(-ndim, -1) if steps[axis] > 1]
        self._in_time = [-1] * (steps[-1] > 1)
        for axis in self._in_space + self._in_time:
            places = torch.arange(steps[axis], dtype=torch.float64, device="cpu") / steps[axis]
            self.register_table(f"ramps{axis}", torch.stack([1 - places, places]))

    def forward(self, x: Tensor) -> Tensor:
        """All taps are spread along time at once. At full size, one at a time stays in cache."""
        taps = self._spread(self.check_input(x), self._in_time).unbind(-len(self.input_shape))
        total = x.new_zeros(())
        for tap, lagged in zip(taps, self._lagged(x), strict=True):
            total = torch.addcmul(total, self._spread(tap, self._in_space), lagged)
        return total

    def adjoint(self, y: Tensor) -> Tensor:
        lags = self._lagged(self.check_output(y))
        taps = [self._onto_knots(y * lagged, self._in_space) for lagged in lags]
        return self._onto_knots(torch.stack(taps, -len(self.input_shape)), self._in_time)

    def interpolate(self, filters: Tensor) -> Tensor:
        """Return the filters at every sample: `(..., *knots)` to `(..., *shape)`."""
        return self._spread(filters, self._in_space + self._in_time)

    def identity(self) -> Tensor:
        """Return the filters that sum the templates as they are."""
        filters = self.templates.new_zeros(self.input_shape)
        for taps, lead in zip(filters.split(list(self.taps)), self.lead, strict=True):
            taps[lead] = 1
        return filters

    def energy(self) -> Tensor:
        """Return the templates' energy under each knot, `(..., *knots)`. It bounds `R^H R`."""
        squares = (lagged.square() for lagged in self._lagged(self.templates))
        total = sum(squares, self.templates.new_zeros(()))
        return self._onto_knots(total, self._in_space + self._in_time)

    def _spread(self, x: Tensor, axes: list[int]) -> Tensor:
        """Fill each cell from the two knots at its ends."""
        for axis in reversed(axes):
            ends = _resized(x, axis, self._cells(axis) + 1).unsqueeze(axis)
            first, last = (ends.narrow(axis - 1, start, self._cells(axis)) for start in (0, 1))
            _, rise = self.table(f"ramps{axis}", x)
            cells = torch.addcmul(first, last - first, trailing(rise, -axis - 1))
            x = _resized(cells.flatten(axis - 1, axis), axis, self.output_shape[axis])
        return x

    def _onto_knots(self, x: Tensor, axes: list[int]) -> Tensor:
        """Share each cell between the two knots at its ends."""
        for axis in axes:
            step, knots = self.spacing[axis], self.input_shape[axis]
            cells = _resized(x, axis, self._cells(axis) * step).unflatten(axis, (-1, step))
            first, last = along(self.table(f"ramps{axis}", x), cells, axis).unbind(axis)
            x = _resized(first, axis, knots) + _resized(last, axis, knots, before=1)
        return x

    def _cells(self, axis: int) -> int:
        return -(-self.output_shape[axis] // self.spacing[axis])

    def _lagged(self, like: Tensor) -> Iterator[Tensor]:
        """Yield what each tap multiplies."""
        templates = cast(self.templates, like).unbind(-len(self.input_shape))
        for template, taps, lead in zip(templates, self.taps, self.lead, strict=True):
            padded = functional.pad(template, (taps - 1 - lead, lead))
            for start in reversed(range(taps)):
                yield padded.narrow(-1, start, self.output_shape[-1])


def _resized(x: Tensor, axis: int, length: int, before: int = 0) -> Tensor:
    """Put zeros `before` the negative `axis`, and cut or pad its end to `length`."""
    margins = (before, length - before - x.shape[axis])
    return functional.pad(x, (0, 0) * (-axis - 1) + margins) if any(margins) else x


def _each(
    name: str, values: int | Sequence[int], count: int, owner: str, minimum: int
) -> tuple[int, ...]:
    """Return `count` whole numbers, from one or from that many."""
    listed = values if isinstance(values, Sequence) else [values]
    if len(listed) not in (1, count):
        raise InputError(f"{name} is {values!r}. Give one number, or {count}: one per {owner}.")
    return tuple(check_count(name, value, minimum) for value in listed) * (count // len(listed))
