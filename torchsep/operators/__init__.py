"""Linear maps with exact adjoints, as `nn.Module`s."""

from torchsep.operators.adjoint_check import dot_test
from torchsep.operators.base import LinearOperator
from torchsep.operators.bridges import External
from torchsep.operators.convolution import MultidimensionalConvolution
from torchsep.operators.cosine import Cosine
from torchsep.operators.curvelet import Curvelet
from torchsep.operators.dual_tree import DualTreeWavelet
from torchsep.operators.fourier import Fourier
from torchsep.operators.frame import Band, Frame
from torchsep.operators.identity import Identity
from torchsep.operators.matrices import Diagonal, Each, Matrix
from torchsep.operators.moveout import NormalMoveout, Stack
from torchsep.operators.nonstationary import NonstationaryFilter
from torchsep.operators.padding import Padded
from torchsep.operators.phase_space import BandDifference, FourierDifference, PositionDifference
from torchsep.operators.radon import ParabolicRadon
from torchsep.operators.scaling import FrameScaling, Pseudodifferential
from torchsep.operators.undecimated import UndecimatedWavelet
from torchsep.operators.wavelet import Wavelet

__all__ = [
    "Band",
    "BandDifference",
    "Cosine",
    "Curvelet",
    "Diagonal",
    "DualTreeWavelet",
    "Each",
    "External",
    "Fourier",
    "FourierDifference",
    "Frame",
    "FrameScaling",
    "Identity",
    "LinearOperator",
    "Matrix",
    "MultidimensionalConvolution",
    "NonstationaryFilter",
    "NormalMoveout",
    "Padded",
    "ParabolicRadon",
    "PositionDifference",
    "Pseudodifferential",
    "Stack",
    "UndecimatedWavelet",
    "Wavelet",
    "dot_test",
]
