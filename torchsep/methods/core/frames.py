"""The `frame` option: a name, a frame, or a function from a shape to a frame."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from torch import Tensor

from torchsep import operators
from torchsep.descriptions import describe, differences
from torchsep.errors import InputError, check_choice
from torchsep.operators import Band, Frame, Padded
from torchsep.operators.padding import fast_length
from torchsep.tracing import constant

FrameOption = str | Frame | Callable[[tuple[int, ...]], Any]
_Options = tuple[tuple[str, Any, type], ...]  # with their types, since True equals 1

FRAMES: dict[str, Callable[[tuple[int, ...]], Frame]] = {
    "curvelet": operators.Curvelet,
    "narrow": partial(operators.Curvelet, windows="narrow"),
    "wavelet": operators.Wavelet,
    "undecimated": operators.UndecimatedWavelet,
    "dualtree": operators.DualTreeWavelet,
    "fourier": operators.Fourier,
    "cosine": operators.Cosine,
    "identity": operators.Identity,
}


def check_frame(frame: FrameOption) -> FrameOption:
    """Return the option if it can give a frame."""
    return frame if callable(frame) else check_choice("frame", str(frame), FRAMES)


def frame_name(option: Any) -> Any:
    """Return the name of an option that makes the same frames as a named one, or the option."""
    if not isinstance(option, type | partial):
        return option
    recipe = describe(option)
    alike = (name for name, x in FRAMES.items() if not any(differences(describe(x), recipe)))
    return next(alike, option) if "class" in recipe else option


def build_frame(option: FrameOption, data: Tensor) -> Frame:
    """Return the frame for `(batch, *shape)` data.

    A name or a function is built for a padded shape, so that no event wraps round an edge. A frame
    that is already built is padded only up to its own shape.

    Examples:
        >>> import torch
        >>> from torchsep.methods import build_frame
        >>> data = torch.randn(1, 32, 128)
        >>> frame = build_frame("curvelet", data)
        >>> torch.allclose(frame.adjoint(frame(data)), data, atol=1e-5)
        True
    """
    shape = tuple(data.shape[1:])
    option = FRAMES[option] if isinstance(option, str) else option
    if recipe := _recipe(option):
        return _kept(*recipe, shape)
    built = hasattr(option, "adjoint") and not isinstance(option, type)
    frame: Any = option if built else option(padded_shape(shape))
    if not isinstance(frame, Frame):
        own_shape = getattr(frame, "input_shape", getattr(frame, "shape", shape))
        frame = _Foreign(frame, data.new_zeros(1, *(own_shape if built else padded_shape(shape))))
    return frame if frame.shape == shape else Padded(frame, shape)


def padded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Add a margin of an eighth, or at least 16 samples, and round up to fast, even lengths."""
    return tuple(4 * fast_length(-(-(side + max(16, side // 8)) // 4)) for side in shape)


def _recipe(option: Any) -> tuple[type, _Options] | None:
    """Return the class and the plain options of one of our frames, which has no state to share."""
    is_bound = isinstance(option, partial) and not option.args
    kind, options = (option.func, option.keywords) if is_bound else (option, {})
    if not (isinstance(kind, type) and issubclass(kind, Frame)):
        return None
    typed = tuple((name, value, type(value)) for name, value in options.items())
    is_plain = all(own in (bool, int, str, type(None)) for *_, own in typed)
    return (kind, typed) if is_plain and kind.__module__.startswith("torchsep.") else None


@lru_cache(maxsize=6)
@constant
def _kept(kind: type, options: _Options, shape: tuple[int, ...]) -> Frame:
    """A frame that is kept has its tables on the device already."""
    return Padded(kind(padded_shape(shape), **{name: x for name, x, _ in options}), shape)


class _Foreign(Frame):
    """Any Parseval transform with a call and an `adjoint`, as a frame of one band."""

    def __init__(self, transform: Any, probe: Tensor) -> None:
        if not (callable(transform) and hasattr(transform, "adjoint")):
            raise InputError(
                f"The frame is a {type(transform).__name__}. Give something that is called to "
                "analyse and has an `adjoint`, such as a subclass of torchsep.operators.Frame."
            )
        coefficients = transform(probe)[0]
        band = Band(0, (coefficients.numel(),), (probe.numel() / coefficients.numel()) ** 0.5)
        super().__init__(probe.shape[1:], [band], complex=coefficients.is_complex())
        self.transform, self.layout = transform, coefficients.shape

    def forward(self, x: Tensor) -> Tensor:
        return self.transform(x).flatten(-len(self.layout))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.transform.adjoint(y.unflatten(-1, self.layout)).real
