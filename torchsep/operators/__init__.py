"""Linear maps with exact adjoints, as `nn.Module`s."""

from torchsep.operators.adjoint_check import dot_test
from torchsep.operators.base import LinearOperator
from torchsep.operators.curvelet import Curvelet
from torchsep.operators.frame import Band, Frame
from torchsep.operators.matrices import Diagonal, Each, Matrix
from torchsep.operators.padding import Padded

__all__ = [
    "Band",
    "Curvelet",
    "Diagonal",
    "Each",
    "Frame",
    "LinearOperator",
    "Matrix",
    "Padded",
    "dot_test",
]
