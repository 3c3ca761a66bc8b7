"""Shrinkage: the proximal operator of a weighted l1 norm."""

from torch import Tensor

from torchsep.operators.vectors import magnitude


def soft_threshold(x: Tensor, threshold: float | Tensor) -> Tensor:
    """Return `argmin_u |u - x|^2 / 2 + threshold |u|`, element by element.

    Complex values shrink in modulus and keep their phase. All derivatives are finite at zero.
    """
    if not x.is_complex():
        return x - x.clamp(-threshold, threshold)  # type: ignore[arg-type]
    size = magnitude(x)
    return x * ((size - threshold).relu() / size)
