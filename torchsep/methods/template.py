"""Template matching: Pham, Chaux, Duval and Pesquet (2015)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchsep import proximal
from torchsep.errors import InputError, check_choice
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import (
    Number,
    Sizes,
    check_number,
    check_optional,
    check_sizes,
    check_tolerance,
    option_value,
    per_axis,
)
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.noise import noise_level
from torchsep.methods.unary import Unary
from torchsep.operators import Diagonal, Eye, Frame, LinearOperator, NonstationaryFilter
from torchsep.operators.vectors import inner, magnitude, norm, ratio, tensor_of, trailing
from torchsep.solvers import FISTA, PAPC, Term, solve
from torchsep.solvers.driver import Callback

_BALLS: dict[str, Callable[..., Tensor]] = {
    "l1": proximal.project_l1_ball,
    "l2": proximal.project_l2_ball,
    "l12": proximal.project_l12_ball,
}
_NOISE_THRESHOLD = 1.0  # in standard deviations of a coefficient's noise
_WARM_STEPS = 8
_PERIODS = (4, 1)  # the primaries are dear and settle soon; the filters are cheap and slow
_ENERGY_FLOOR = 3.0  # times the mean: less fits weak events sooner, but meets the bounds later


class Template(Iterative):
    r"""Find sparse primaries and slowly varying filters together, under constraints.

    For data $z$, the primaries $y$ and the filters $h$ solve

    $$
    \min_{y, h} \|z - y - R h\|^2 \quad \text{with} \quad
    \|(F y)_k\|_1 \le \beta_k, \quad |\Delta h| \le \varepsilon, \quad \rho(R h) \le \lambda .
    $$

    $R h$ sums the filtered predictions, $(F y)_k$ is one band of the frame, and $\Delta h$ is the
    change of a tap between neighbouring samples or traces. The update is a step of `PAPC`, with one
    projection for each constraint. Every step moves the filters, and every fourth the primaries
    too. A first pass of `Unary` gives the start, and the bounds that are not given.

    Args:
        taps: The length of every prediction's filter, or of each.
        lead: How many taps look ahead, likewise. By default the filters are centred.
        time_variation: $\varepsilon$, the most that a tap may change from one sample to the next.
        trace_variation: The same from one trace, or shot, to the next.
        spacing: `(traces, samples)` between the knots of the filters, which are linear in between.
            1 frees every sample, as in the paper, and needs far more iterations.
        norm: $\rho$: "l1", "l2", or "l12", the sum of the traces' l2 norms.
        primary_bounds: $\beta$, `(bands,)`, in the data's units; see `bounds`.
        multiple_bound: $\lambda$, in the data's units.
        noise: Its RMS in the data's units; estimated if None. Estimated bounds leave it out.
        floor: The least noise, as a fraction of the data's RMS. The misfit is what moves the
            filters, so the bounds must leave some.
        iterations: The most steps to take. Every fourth costs a round trip.
        tolerance: Stop once a step changes the variables by less than this fraction.
        frame: $F$: a name, a frame, or a function from a shape to a frame.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. What is neither $y$ nor $R h$ is its
            `residual`. Its `filters` are a list with one `(*batch, taps, *shape)` tensor for each
            matched prediction.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Template
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Template()(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)
        >>> result.filters[0].shape
        torch.Size([5, 48, 320])

    References:
        Pham, Chaux, Duval and Pesquet (2015), "Sparse adaptive template matching and filtering for
        2D seismic images with dual-tree wavelets and proximal methods", ICIP.
        <https://doi.org/10.1109/ICIP.2015.7351220>
    """

    def __init__(
        self,
        *,
        taps: Sizes = 5,
        lead: Sizes | None = None,
        time_variation: Number = 0.002,
        trace_variation: Number = 0.005,
        spacing: Sizes = (8, 32),
        norm: str = "l12",
        primary_bounds: Tensor | list[float] | None = None,
        multiple_bound: Number | None = None,
        noise: Number | None = None,
        floor: Number = 0.02,
        iterations: int = 20,
        tolerance: float | None = None,
        frame: FrameOption = "curvelet",
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.taps, self.lead = taps, lead
        count = max(len(x) for x in (taps, lead, [0]) if isinstance(x, Sequence))
        NonstationaryFilter(torch.zeros(count, 1, 1), taps, lead)  # refuses bad ones early
        self.time_variation = check_number("time_variation", time_variation)
        self.trace_variation = check_number("trace_variation", trace_variation)
        self.spacing = check_sizes("spacing", spacing)
        self.norm = check_choice("norm", norm, _BALLS)
        self.primary_bounds = None if primary_bounds is None else _check_bounds(primary_bounds)
        self.multiple_bound = check_optional("multiple_bound", multiple_bound)
        self.noise = check_optional("noise", noise)
        self.floor = check_number("floor", floor)
        self.tolerance = check_tolerance(tolerance)
        self.frame = check_frame(frame)

    def bounds(self, primaries: Tensor, multiples: Tensor) -> dict[str, Any]:
        """Return the options `primary_bounds` and `multiple_bound` that one gather just meets."""
        primaries, multiples = tensor_of(primaries), tensor_of(multiples)
        frame = build_frame(self.frame, primaries[None])
        return {
            "primary_bounds": _band_sums(frame, frame(primaries).abs()),
            "multiple_bound": self._rho(multiples[None])[0],
        }

    def estimate(self, problem: Problem) -> Estimate:
        data, ndim = problem.data, problem.ndim
        frame = build_frame(self.frame, data)
        spacing = per_axis("spacing", self.spacing, ndim)
        filtering = NonstationaryFilter(
            problem.predictions, self.taps, self.lead, spacing=spacing, ndim=ndim
        )
        first = self._first_pass(problem)
        radii = self._radii(problem, frame, data - first)
        radius = self._radius(problem, first)

        # The solver's second block is `h / scales`, so weak events are fitted as fast as strong.
        scales = _scales(filtering)
        scaling = Diagonal(scales, ndim + 1)
        model = filtering @ scaling
        terms = [
            _constraint(partial(proximal.project_bands, radii=radii, frame=frame), frame, 0),
            _constraint(partial(_BALLS[self.norm], radius=radius, axes=ndim), model, 1),
            *self._slow_variation(filtering.spacing, scaling, data),
        ]

        def misfit(estimate: Tensor) -> tuple[Tensor, Tensor]:
            error = estimate - data
            return inner(error, error, ndim) / 2, error

        warm = FISTA(model, first, 0.0, start=filtering.identity() / scales, step_size=1.0)
        start = (data - first, solve(warm, _WARM_STEPS).state.x)
        operators = (Eye(problem.shape), model)
        solver = PAPC(misfit, operators, terms, start, periods=_PERIODS, tolerance=self.tolerance)
        solution = self.iterate(lambda step: solver)
        primaries, scaled = solution.state.x
        filters = filtering.interpolate(scaling(scaled)).split(list(filtering.taps), 1)
        return Estimate(model(scaled), primaries, solution.history, solution.reason, list(filters))

    def _first_pass(self, problem: Problem) -> Tensor:
        """Return the multiples that give the start, and the bounds that were left out."""
        unary = Unary(match=self.match)
        multiples = unary.estimate(unary.prepare(problem)).multiples
        assert multiples is not None
        return multiples * problem.live

    def _slow_variation(
        self, spacing: Sequence[int], filters: LinearOperator, like: Tensor
    ) -> Iterator[Term]:
        """Bound the change between knots: the even pairs of each axis, and then the odd."""
        for axis, step in enumerate(spacing, -len(spacing)):
            variation = self.time_variation if axis == -1 else self.trace_variation
            bound = step * option_value(variation, like)
            for parity in (0, 1):
                pairs = partial(proximal.project_variation, bound=bound, axis=axis, parity=parity)
                yield _constraint(pairs, filters, 1)

    def _radii(self, problem: Problem, frame: Frame, first: Tensor) -> Tensor:
        """Return beta, `(batch, bands)`: given, or that of the first primaries, denoised."""
        data = problem.data
        if self.primary_bounds is None:
            level = noise_level(problem, self.noise).maximum(option_value(self.floor, data))
            threshold = _NOISE_THRESHOLD * level[:, None] * frame.atom_norms(data)
            return _band_sums(frame, (magnitude(frame(first)) - threshold).relu())
        if len(self.primary_bounds) != len(frame.bands):
            raise InputError(
                f"primary_bounds has {len(self.primary_bounds)} values, but the frame has "
                f"{len(frame.bands)} bands for this shape. Give one per band, as `bounds` does."
            )
        return ratio(self.primary_bounds.to(data), problem.scale[:, None])

    def _radius(self, problem: Problem, first: Tensor) -> Tensor:
        """Return lambda, `(batch,)`: given, or that of the first pass."""
        if self.multiple_bound is None:
            return self._rho(first)
        return ratio(option_value(self.multiple_bound, first), problem.scale)

    def _rho(self, multiples: Tensor) -> Tensor:
        if self.norm == "l2":
            return norm(multiples, multiples.ndim - 1)
        return (multiples.abs() if self.norm == "l1" else norm(multiples, 1)).flatten(1).sum(1)


def _constraint(project: Callable[[Tensor], Tensor], operator: LinearOperator, block: int) -> Term:
    return Term(lambda x, step: project(x), operator, block)


def _scales(filtering: NonstationaryFilter) -> Tensor:
    """Return a scale for each tap at each knot, under which `R` has a norm of at most 1."""
    energy, ndim = filtering.energy(), len(filtering.output_shape)
    mean = energy.flatten(1).mean(1)
    floor = trailing(torch.where(mean > 0, _ENERGY_FLOOR * mean, 1), ndim)
    return (energy + floor).rsqrt()[:, None].expand(-1, *filtering.input_shape)


def _band_sums(frame: Frame, sizes: Tensor) -> Tensor:
    return torch.cat([block.flatten(sizes.ndim).sum(-1) for block in frame.blocks(sizes)], -1)


def _check_bounds(bounds: Tensor | list[float]) -> Tensor:
    if not hasattr(bounds, "__len__") or getattr(bounds, "ndim", 1) != 1:
        raise InputError(f"primary_bounds is {bounds!r}. Give a list with one number per band.")
    values = [check_number("A value of primary_bounds", bound) for bound in bounds]
    return (
        bounds
        if isinstance(bounds, Tensor)
        else torch.tensor(values, dtype=torch.float64, device="cpu")
    )
