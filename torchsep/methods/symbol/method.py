"""Curvelet-domain matched filtering by a smooth symbol: Shahidi and Herrmann."""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_flag
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import (
    Number,
    check_number,
    check_optional,
    check_tolerance,
    option_value,
)
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.methods.symbol.fit import CosinePreconditioner, Scaling, SymbolFit, corner
from torchsep.operators import (
    BandDifference,
    FourierDifference,
    Frame,
    FrameScaling,
    PositionDifference,
)
from torchsep.operators.base import LinearOperator, check_shape
from torchsep.operators.vectors import power
from torchsep.solvers import solve
from torchsep.solvers.driver import Callback
from torchsep.tracing import constant, is_readable

START_FLOOR = 0.1  # under both sides of the starting ratio: white noise of this much of the RMS
LADDER = 3.0, 3  # the L-curve's ratio between factors, and its steps to each side of one

_DIFFERENCES: WeakKeyDictionary[Frame, dict[tuple, LinearOperator]] = WeakKeyDictionary()


class Symbol(Iterative):
    r"""Scale each curvelet coefficient of the prediction by a smooth factor, to fit the data.

    The factors $w$ are called the symbol. For a prediction $m$ and data $d$, they minimise

    $$
    \frac{1}{2} \|C^H (w \cdot C m) - d\|^2 + \lambda^2 \|L w\|^2 + \mu^2 \|M R F w\|^2
    + \delta^2 \|w - 1\|^2 .
    $$

    $L$ takes differences in position, angle and scale. $M R F$ takes those in angle and scale
    between the wedges' spectra. The last term is ours, and pulls towards the global match. The
    update is a step of `LBFGS` in $\log w$, or of `LSQR` in $w$. Several predictions are matched
    and summed, and share one symbol.

    Args:
        smoothness: $\lambda$, for data of unit RMS.
        angle_weight: The weight of the differences in angle, relative to those in position. The
            paper has 1.
        scale_weight: The weight of those in scale, relative to those in angle. The paper has 0.
        fourier_smoothness: $\mu$, or None to leave that term out.
        damping: $\delta$, the pull towards one. The paper has 0.
        balance: Divide the first term by the envelope of $d - m$, so that the strongest primaries
            do not decide the symbol. The paper does not.
        form: "positive" solves for $\log w$ by L-BFGS; "linear" solves for $w$ by LSQR.
        start: "one", or the paper's "ratio", $|C d| / |C m|$ with a floor.
        precondition: Invert the smoothness in position by a DCT of each wedge.
        l_curve: Multiply $\lambda$ and $\mu$ by the factor, from 1/27 to 27, at the corner of each
            gather's L-curve. It takes eight solves.
        iterations: The most steps to take, each about one round trip.
        tolerance: Stop once the gradient's norm is this fraction of the first one.
        frame: $C$: a name, a frame, or a function from a shape to a frame.
        differentiate: "unroll" or "checkpoint", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `filters` are a dict. "symbol" is $w$,
            `(..., size)`, which `operator` applies to other data. With `l_curve`, "factor" is the
            chosen factor, and "l_curve" is `(..., 7, 3)`: each factor that was tried, with its
            misfit and roughness.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Symbol
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Symbol(iterations=4)(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 21)

    References:
        Shahidi and Herrmann, "Curvelet-domain matched filtering with frequency-domain
        regularization and an application to primary-multiple separation", equations 4 and 5.
    """

    def __init__(
        self,
        *,
        smoothness: Number = 6.0,
        angle_weight: Number = 0.1,
        scale_weight: Number = 0.5,
        fourier_smoothness: Number | None = None,
        damping: Number = 0.5,
        balance: bool = True,
        form: str = "positive",
        start: str = "one",
        precondition: bool = True,
        l_curve: bool = False,
        iterations: int = 8,
        tolerance: float | None = None,
        frame: FrameOption = "curvelet",
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.smoothness = check_number("smoothness", smoothness)
        self.angle_weight = check_number("angle_weight", angle_weight)
        self.scale_weight = check_number("scale_weight", scale_weight)
        self.fourier_smoothness = check_optional("fourier_smoothness", fourier_smoothness)
        self.damping = check_number("damping", damping)
        self.balance = check_flag("balance", balance)
        self.form = check_choice("form", form, ("positive", "linear"))
        self.start = check_choice("start", start, ("one", "ratio"))
        self.precondition = check_flag("precondition", precondition)
        self.l_curve = check_flag("l_curve", l_curve)
        self.tolerance = check_tolerance(tolerance)
        self.frame = check_frame(frame)

    def operator(self, symbol: Tensor, shape: Sequence[int]) -> FrameScaling:
        """Return `C^H diag(symbol) C`, for a symbol that was estimated on gathers of `shape`.

        It holds the symbol alone, and not the global match that came before it.
        """
        return FrameScaling(
            build_frame(self.frame, symbol.new_empty(1, *check_shape(shape))), symbol
        )

    def estimate(self, problem: Problem) -> Estimate:
        filters = self._l_curve(problem) if self.l_curve else {}
        fit = self.pose(problem, filters.get("factor", 1.0))
        solution = self.iterate(lambda step: fit.solver(self.tolerance))
        symbol = fit.symbol(solution.state.x)
        multiples = fit.scaling.multiples(symbol)
        return Estimate(
            multiples, None, solution.history, solution.reason, {**filters, "symbol": symbol}
        )

    def pose(self, problem: Problem, factor: Number = 1.0) -> SymbolFit:
        """Pose the problem, with lambda and mu times `factor`: one number, or one per gather.

        This is for a caller who runs the solver, to watch its steps.
        """
        data, frame = problem.data, build_frame(self.frame, problem.data)
        prediction, weights = problem.predictions.sum(1), problem.live
        if self.balance:
            weights = weights * inverse_envelope(data - prediction)
        scaling, ones = Scaling(frame, prediction, weights), data.new_ones(len(data))
        factors = (ones * factor)[:, None]
        position = option_value(self.smoothness, data) * factors
        damping = option_value(self.damping, data) * ones[:, None]
        across = {BandDifference: position * option_value(self.angle_weight, data)}
        if self.fourier_smoothness is not None:
            across[FourierDifference] = option_value(self.fourier_smoothness, data) * factors
        penalties: list[tuple[Tensor, LinearOperator]] = [
            (position, _differences(frame, PositionDifference))
        ]
        for kind, weight in across.items():
            penalties.append((weight, _differences(frame, kind, "angle")))
            if isinstance(self.scale_weight, Tensor) or self.scale_weight:
                penalties.append(
                    (
                        weight * option_value(self.scale_weight, data),
                        _differences(frame, kind, "scale"),
                    )
                )

        preconditioner = None
        if self.precondition:
            rest = sum((weight**2 for weight, _ in penalties[1:]), damping**2)
            preconditioner = CosinePreconditioner(scaling, position, rest)
        start = data.new_ones(len(data), frame.size)
        if self.start == "ratio":
            floor = (START_FLOOR * frame.atom_norms(data)).square() + 1e-20
            start = ((power(frame(data)) + floor) / (power(scaling.coefficients) + floor)).sqrt()
        positive = self.form == "positive"
        if positive:
            _check_line_search(data, prediction, damping, *(weight for weight, _ in penalties))
        return SymbolFit(
            scaling, data * weights, penalties, damping, start, positive, preconditioner
        )

    @torch.no_grad()
    def _l_curve(self, problem: Problem) -> dict[str, Tensor]:
        ratio, reach = LADDER
        points = []
        for factor in (ratio**step for step in range(-reach, reach + 1)):
            fit = self.pose(problem, factor)
            solution = solve(fit.solver(self.tolerance), self.iterations)
            misfit, roughness = fit.norms(fit.symbol(solution.state.x)).unbind(1)
            points.append(
                torch.stack([torch.full_like(misfit, factor), misfit, roughness / factor])
            )
        curve = torch.stack(points).permute(2, 0, 1)
        chosen = curve[..., 0].gather(1, corner(curve[..., 1:])[:, None])
        return {"factor": chosen[:, 0], "l_curve": curve}


def _check_line_search(*inputs: Tensor) -> None:
    """Refuse inputs from which the line search cannot tell when to end."""
    if not (inputs[0].is_meta or is_readable(*inputs)):
        raise InputError(
            'Symbol with form="positive" cannot run under vmap or torch.export: the data decides '
            'how many steps its line search tries. Give form="linear". In place of vmap, you can '
            "also stack the gathers along a first axis."
        )


def _differences(frame: Frame, kind: Callable[..., LinearOperator], *along: str) -> LinearOperator:
    """Keep each operator as long as its frame, so that its tables reach the device only once."""
    kept = _DIFFERENCES.setdefault(frame, {})
    if (kind, along) not in kept:
        kept[kind, along] = constant(lambda: kind(frame, *along))()
    return kept[kind, along]
