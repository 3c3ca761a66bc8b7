"""The dot test: does an operator's adjoint belong to it?"""

import torch

from torchsep.operators.base import LinearOperator
from torchsep.operators.vectors import inner, norm, random_vector, ratio


def dot_test(operator: LinearOperator, dtype: torch.dtype = torch.float64, seed: int = 0) -> float:
    r"""Return the relative gap between $\langle A x, y \rangle$ and $\langle x, A^H y \rangle$.

    An exact adjoint leaves only rounding. $y$ is $A x$ plus noise of the same size, so that the
    products are far from zero and a wrong scale shows in full, however large the operator.

    Examples:
        >>> from torchsep.operators import Curvelet, dot_test
        >>> dot_test(Curvelet((32, 64))) < 1e-12
        True
    """
    like = operator.reference().to(dtype)
    with torch.no_grad():
        x = random_vector(operator.input_shape, operator.complex_input, like, seed)
        image = operator(x)
        noise = random_vector(image.shape, operator.complex_output, like, seed + 1)
        size = norm(image, image.ndim)
        y = image / size + noise / norm(noise, noise.ndim) / 2 if size > 0 else noise
        back = operator.adjoint(y)
        left, right = inner(image, y, y.ndim), inner(x.expand_as(back), back, back.ndim)
        return float(ratio((left - right).abs(), left.abs().maximum(right.abs())))
