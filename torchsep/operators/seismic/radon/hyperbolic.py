"""The hyperbolic Radon transform, whose curves flatten with time."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators.autograd import linear_map
from torchsep.operators.seismic.physical import PhysicalOperator, Tables, check_span, numbers, row
from torchsep.tracing import constant

_AT_ONCE = 2**16  # samples of hyperbolas that are worked out together
_STORED = 2**30  # bytes that the sparse matrix of one direction may take
_UNITS = "the offsets in metres, the velocities in metres per second, and the interval in seconds"


class HyperbolicRadon(PhysicalOperator):
    r"""Sum hyperbolas into a gather: the velocity stack is its adjoint.

    $$
    m(v, \tau) = \sum_x d\left(x, \sqrt{\tau^2 + (x - a)^2 / v^2}\right)
    $$

    That is the adjoint, which interpolates linearly between samples and is not the inverse. The
    operator maps `(..., velocities, samples)` to `(..., traces, samples)`.

    The first call in each direction stores a sparse matrix, of 16 bytes in single precision for
    each trace, hyperbola and sample. If that would pass 1 GiB, each call works the hyperbolas out,
    which is slower. It does so too if the offsets, the velocities or the apex are a `Parameter`.

    Args:
        offsets: $x$, `(traces,)`, in metres, in any order and spacing.
        velocities: $v$, `(velocities,)`, in metres per second.
        samples: Length of a trace, which starts at time zero.
        interval: Seconds between samples.
        apex: $a$: the offset at which a hyperbola is earliest, as for a dipping reflector or a
            diffracted multiple. With a row of them, the model is `(apexes, velocities, samples)`.

    Examples:
        >>> import torch
        >>> from torchsep.operators import HyperbolicRadon
        >>> radon = HyperbolicRadon([0.0, 600.0], [2000.0], 100, 0.01)
        >>> radon(torch.eye(100)[40:41]).argmax(1)  # at 0.4 s, and at 0.5 s 600 m away
        tensor([40, 50])
        >>> HyperbolicRadon([0.0, 600.0], [2000.0], 100, 0.01, apex=[-100, 0, 100]).input_shape
        (3, 1, 100)

    References:
        Thorson and Claerbout (1985), "Velocity-stack and slant-stack stochastic inversion". Trad
        (2003), "Interpolation and multiple attenuation with migration operators", shifts the apex.
    """

    def __init__(
        self,
        offsets: Tensor,
        velocities: Tensor,
        samples: int,
        interval: float,
        apex: float | Tensor = 0.0,
    ) -> None:
        distances = row("offsets", offsets)
        speeds = row("velocities", velocities)
        apexes = numbers("apex", apex)
        row("apexes", torch.atleast_1d(apexes))
        samples = check_count("samples", samples)
        super().__init__((*apexes.shape, len(speeds), samples), (len(distances), samples))
        if not (speeds > 0).all():
            raise InputError("Some velocities are not above zero. Give them in metres per second.")
        self.interval = check_positive("interval", interval)
        least = float(distances.abs().max() / speeds.max())
        check_span("The flattest hyperbola spans", least, samples * interval, _UNITS)
        self._curves = apexes.numel() * len(speeds)
        self._matrices: dict[tuple[bool, torch.device, torch.dtype], Tensor] = {}
        self._define(offsets=offsets, velocities=velocities, apex=apex)

    def forward(self, x: Tensor) -> Tensor:
        x = self.check_input(x).flatten(-len(self.input_shape))
        return self._apply_flat(x, spread=True).unflatten(-1, self.output_shape)

    def adjoint(self, y: Tensor) -> Tensor:
        y = self.check_output(y).flatten(-2)
        return self._apply_flat(y, spread=False).unflatten(-1, self.input_shape)

    def _derive(self, offsets: Tensor, velocities: Tensor, apex: Tensor) -> Tables:
        """Return each hyperbola's squared time in samples at zero `tau`, `(traces, curves)`."""
        distances = offsets[:, None, None] - apex.reshape(-1, 1)
        return {"squares": (distances / (velocities * self.interval)).square().flatten(1)}

    def _apply_flat(self, x: Tensor, *, spread: bool) -> Tensor:
        size = 2 * self._curves * self.output_shape[0] * self.output_shape[1]
        fits = size * (4 + x.element_size()) <= _STORED
        has_sparse = x.device.type in ("cpu", "cuda") and not torch.compiler.is_compiling()
        if fits and has_sparse and not self._learned:
            there, back = (partial(self._multiply, spread=way) for way in (spread, not spread))
            return linear_map(x, there, back)
        squares = self._tables(x)["squares"]
        x = x.unflatten(-1, (-1, self.output_shape[1]))
        return (_spread if spread else _stack)(x, squares).flatten(-2)

    def _multiply(self, x: Tensor, *, spread: bool) -> Tensor:
        key = (spread, x.device, x.dtype)
        if key not in self._matrices:
            squares = self._tables(x)["squares"]
            self._matrices[key] = _matrix(squares, self.output_shape[1], spread)
        matrix = self._matrices[key]
        rows = [matrix @ vector.contiguous() for vector in x.reshape(-1, x.shape[-1])]
        return torch.stack(rows).reshape(*x.shape[:-1], -1)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_matrices": {}}


def _arrivals(squares: Tensor, samples: int) -> tuple[Tensor, Tensor]:
    """Return the sample before each arrival, and the fraction after it: `(*squares, samples)`.

    An arrival beyond the record is at `samples`.
    """
    times = torch.arange(samples, dtype=squares.dtype, device=squares.device)
    # The root has no derivative at zero.
    earliest = times.square().clamp_min(torch.finfo(times.dtype).eps ** 2)
    arrivals = (squares[..., None] + earliest).clamp_max(samples**2).sqrt()
    return arrivals.long(), arrivals.frac()


def _parts(squares: Tensor, samples: int) -> Iterator[tuple[slice, Tensor, Tensor]]:
    """Yield a few hyperbolas at a time, and their arrivals as `(traces, curves * samples)`."""
    step = max(_AT_ONCE // (len(squares) * samples), 1)
    for start in range(0, squares.shape[1], step):
        curves = slice(start, start + step)
        before, fraction = _arrivals(squares[:, curves], samples)
        yield curves, before.flatten(1), fraction.flatten(1)


def _stack(gather: Tensor, squares: Tensor) -> Tensor:
    samples = gather.shape[-1]
    padded = functional.pad(gather, (0, 2))
    stacks = []
    for _, before, fraction in _parts(squares, samples):
        before = before.expand(*gather.shape[:-1], -1)
        read = torch.lerp(padded.gather(-1, before), padded[..., 1:].gather(-1, before), fraction)
        stacks.append(read.sum(-2))
    return torch.cat(stacks, -1).unflatten(-1, (-1, samples))


def _spread(model: Tensor, squares: Tensor) -> Tensor:
    samples = model.shape[-1]
    whole = late = model.new_zeros(*model.shape[:-2], len(squares), samples + 1)
    for curves, before, fraction in _parts(squares, samples):
        values = model[..., None, curves, :].flatten(-2).expand(*whole.shape[:-1], -1)
        whole = whole.scatter_add(-1, before.expand_as(values), values)
        late = late.scatter_add(-1, before.expand_as(values), values * fraction)
    return (whole - late + functional.pad(late, (1, -1)))[..., :samples]


@constant
def _matrix(squares: Tensor, samples: int, spread: bool) -> Tensor:
    """Return the operator, or else its adjoint, as a matrix of compressed sparse rows."""
    lines = squares.cpu() if spread else squares.cpu().T
    blocks = [_rows(line, samples, spread) for line in lines]
    counts, columns, weights = (
        torch.from_numpy(np.concatenate(x)) for x in zip(*blocks, strict=True)
    )
    starts = functional.pad(counts.cumsum(0), (1, 0)).int()
    shape = [side * samples for side in lines.shape]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse")  # torch calls them a beta
        return torch.sparse_csr_tensor(starts, columns, weights, shape, device=squares.device)


def _rows(squares: Tensor, samples: int, spread: bool) -> tuple[np.ndarray, ...]:
    """Return the rows of one output trace: the count of entries in each, their columns and weights.

    NumPy sorts small whole numbers many times faster than torch does.
    """
    before, fraction = (x.numpy() for x in _arrivals(squares, samples))
    small = np.min_scalar_type(samples + 1)
    recorded = np.stack([before.astype(small), before.astype(small) + 1], -1)
    model = np.broadcast_to(np.arange(samples, dtype=small)[:, None], recorded.shape)
    firsts = samples * np.arange(len(squares), dtype=np.int32)[:, None, None]
    rows = np.where(recorded < samples, recorded if spread else model, samples).ravel()
    columns = firsts + (model if spread else recorded).astype(np.int32)
    counts = np.bincount(rows, minlength=samples)[:samples]
    order = rows.argsort(kind="stable")[: counts.sum()]
    return counts, columns.take(order), np.stack([1 - fraction, fraction], -1).take(order)
