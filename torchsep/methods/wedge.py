"""Complex least squares in the curvelet domain: Kumar, Kumar, Hampson, Hartley and Thompson."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.errors import check_choice, check_count
from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.options import (
    Number,
    Sizes,
    check_number,
    check_sizes,
    option_value,
    per_axis,
)
from torchsep.methods.core.problem import Problem, moved
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.delays import bulk_shift
from torchsep.methods.fitting.gains import BoundedGains, Gains, WindowGains
from torchsep.methods.fitting.presence import firmness
from torchsep.methods.fitting.tapers import window_counts
from torchsep.operators import Frame
from torchsep.operators.vectors import norm, trailing
from torchsep.solvers import Solver, Stop
from torchsep.solvers.driver import Callback


class Wedge(Iterative):
    r"""Scale and rotate the predictions' curvelet coefficients, window by window, to fit the data.

    In each window of each wedge, the complex gains $f$ fit the predictions' coefficients $M$ to
    those of the data, $d$:

    $$
    f = \arg\min_f \|d - M f\|^2 + \mu \|r\|^2 \|f - 1\|^2, \qquad r = d - M 1 .
    $$

    So the update is $f = 1 + (M^H M + \mu \|r\|^2 I)^{-1} M^H r$, and all windows are solved as one
    batch. The gains are damped towards one, which is the global match, and the more so where that
    leaves much. The pull is eased if predicted events that the data lacks have shrunk that match.

    Args:
        fit: One gain per prediction for the whole "domain", for each "wedge", or for "windows" in
            each wedge. "coefficient" is the bounded fit of Neelamani, Baumstein and Ross (2010).
        window: `(traces, samples)` of the data, or a size per axis. Windows overlap by half, and
            every wedge has the same number.
        damping: $\mu$. 0 gives plain least squares, which over-fits in small windows.
        amplitude_bound: For "coefficient": a gain lies between `1 / (1 + this)` and `1 + this`.
        phase_bound: For "coefficient": the largest rotation, in radians.
        max_shift: First delay each prediction by the best whole number of samples, up to this.
        iterations: 1 is the paper's fit. Wedges overlap, so it leaves a little; more refit that.
        frame: A name, a frame, or a function from a shape to a frame. Real coefficients have no
            phase, and are only scaled.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `filters` are a dict: "gains" lists `(...,
            predictions, *windows)` for each of the frame's bands, and "shift" is each prediction's
            delay in samples.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Wedge
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Wedge(window=(16, 48))(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)

    References:
        Kumar, Kumar, Hampson, Hartley and Thompson, "Adaptive subtraction using 3D curvelets: a
        linear optimisation framework", equation 1.

        Neelamani, Baumstein and Ross (2010), "Adaptive subtraction using complex-valued curvelet
        transforms", Geophysics 75. <https://doi.org/10.1190/1.3453425>
    """

    def __init__(
        self,
        *,
        fit: str = "windows",
        window: Sizes = (32, 96),
        damping: Number = 0.5,
        amplitude_bound: Number = 0.3,
        phase_bound: Number = 0.3,
        max_shift: int = 0,
        iterations: int = 1,
        frame: FrameOption = "curvelet",
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(iterations, differentiate, callback=callback, ndim=ndim, match=match)
        self.fit = check_choice("fit", fit, ("windows", "wedge", "domain", "coefficient"))
        self.window = check_sizes("window", window, minimum=2)
        self.damping = check_number("damping", damping)
        self.amplitude_bound = check_number("amplitude_bound", amplitude_bound)
        self.phase_bound = check_number("phase_bound", phase_bound)
        self.max_shift = check_count("max_shift", max_shift, minimum=0)
        self.frame = check_frame(frame)

    def prepare(self, problem: Problem) -> Problem:
        """Delay the predictions, and then match them."""
        if self.max_shift:
            problem = moved(problem, bulk_shift(problem.data, problem.predictions, self.max_shift))
        return super().prepare(problem)

    def estimate(self, problem: Problem) -> Estimate:
        predictions = problem.predictions
        frame, matched = build_frame(self.frame, problem.data), predictions.sum(1)
        split = (lambda c: [c[:, :, None]]) if self.fit == "domain" else frame.blocks
        blocks, target = split(frame(predictions)), problem.data - matched
        firm = firmness(problem.data, matched) if self.match else target.new_ones(1)
        solution = self.iterate(
            lambda step: _Refitting(frame, split, self._fits(blocks, frame, firm, step), target)
        )
        gains = [band for changes in solution.state.changes for band in (1 + changes).unbind(2)]
        shift = problem.delays
        if shift is None:
            shift = predictions.new_zeros(predictions.shape[:2], dtype=torch.int64)
        return Estimate(
            matched + solution.state.correction,
            history=solution.history,
            reason=solution.reason if self.iterations > 1 else Stop.DIRECT,
            filters={
                "gains": gains,
                "shift": shift,
            },
        )

    def _fits(self, blocks: list[Tensor], frame: Frame, firm: Tensor, step: int) -> list[Gains]:
        """Return the fit for each block of wedges, `(batch, predictions, wedges, *grid)`."""
        like = blocks[0]
        if self.fit == "coefficient":
            bounds = (
                option_value(self.amplitude_bound, like, step),
                option_value(self.phase_bound, like, step),
            )
            return [BoundedGains(models, *bounds) for models in blocks]
        damping = option_value(self.damping, like, step, None if self.fit == "domain" else frame)
        dampings = [damping] * len(blocks)
        if damping.ndim:  # learned per scale, and a block lies within one
            dampings = [block.flatten()[0] for block in frame.blocks(damping)]
        pairs = zip(blocks, dampings, strict=True)
        return [self._windows(b, frame, d * trailing(firm, b.ndim - 1)) for b, d in pairs]

    def _windows(self, models: Tensor, frame: Frame, damping: Tensor) -> WindowGains:
        extent = getattr(frame, "frame", frame).shape  # the grids span the padding too
        window = per_axis("window", self.window, len(extent))
        counts = window_counts(extent, window)
        if self.fit != "windows" or models.ndim - 3 != len(extent):
            counts = [1] * (models.ndim - 3)
        return WindowGains(models, counts, damping)


class _Fit(NamedTuple):
    changes: tuple[Tensor, ...]  # each block's gains, less one
    correction: Tensor  # what they add to the matched predictions


class _Refitting(Solver[_Fit]):
    """Transform what is left of `target`, update every gain, and transform back."""

    def __init__(
        self,
        frame: Frame,
        split: Callable[[Tensor], list[Tensor]],
        fits: Sequence[Gains],
        target: Tensor,
    ) -> None:
        self.frame, self.split, self.fits, self.target = frame, split, fits, target

    def start(self) -> _Fit:
        return _Fit(tuple(fit.zeros() for fit in self.fits), torch.zeros_like(self.target))

    def step(self, state: _Fit, iteration: int) -> _Fit:
        left = self.split(self.frame(self.target - state.correction)[:, None])
        changes = [f.update(c, r) for f, c, r in zip(self.fits, state.changes, left, strict=True)]
        parts = [fit.apply(c).flatten(1) for fit, c in zip(self.fits, changes, strict=True)]
        return _Fit(tuple(changes), self.frame.adjoint(torch.cat(parts, 1)))

    def fixed_point_step(self) -> Callable[[_Fit], _Fit]:
        return lambda state: self.step(state, 0)

    def measure(self, state: _Fit) -> dict[str, Tensor]:
        return {"misfit": norm(self.target - state.correction, self.target.ndim - 1)}
