"""Linear maps with exact adjoints, as `nn.Module`s."""

from torchsep.operators.adjoint_check import dot_test
from torchsep.operators.base import LinearOperator
from torchsep.operators.basic.derivatives import FirstDerivative, SecondDerivative
from torchsep.operators.basic.function import FunctionOperator
from torchsep.operators.basic.restriction import Restriction
from torchsep.operators.basic.stacks import BlockDiagonal, HStack, VStack
from torchsep.operators.external import External
from torchsep.operators.frames.cosine import Cosine
from torchsep.operators.frames.curvelet import Curvelet
from torchsep.operators.frames.fourier import Fourier
from torchsep.operators.frames.frame import Band, Frame
from torchsep.operators.frames.identity import Identity
from torchsep.operators.frames.padded import Padded
from torchsep.operators.frames.wavelets.dual_tree import DualTreeWavelet
from torchsep.operators.frames.wavelets.orthonormal import Wavelet
from torchsep.operators.frames.wavelets.undecimated import UndecimatedWavelet
from torchsep.operators.matrices import Diagonal, Each, Eye, Matrix
from torchsep.operators.seismic.areal import ArealConvolution
from torchsep.operators.seismic.convolution import BandedConvolution, MultidimensionalConvolution
from torchsep.operators.seismic.fk import FK
from torchsep.operators.seismic.ghost import Ghost
from torchsep.operators.seismic.moveout import NormalMoveout, Stack
from torchsep.operators.seismic.nonstationary import NonstationaryFilter
from torchsep.operators.seismic.phase_space import (
    BandDifference,
    FourierDifference,
    PositionDifference,
)
from torchsep.operators.seismic.radon import HyperbolicRadon, LinearRadon, ParabolicRadon
from torchsep.operators.seismic.scaling import FrameScaling, Pseudodifferential
from torchsep.operators.seismic.surface import Surface
from torchsep.operators.seismic.wavelet import Convolution

__all__ = [
    "FK",
    "ArealConvolution",
    "Band",
    "BandDifference",
    "BandedConvolution",
    "BlockDiagonal",
    "Convolution",
    "Cosine",
    "Curvelet",
    "Diagonal",
    "DualTreeWavelet",
    "Each",
    "External",
    "Eye",
    "FirstDerivative",
    "Fourier",
    "FourierDifference",
    "Frame",
    "FrameScaling",
    "FunctionOperator",
    "Ghost",
    "HStack",
    "HyperbolicRadon",
    "Identity",
    "LinearOperator",
    "LinearRadon",
    "Matrix",
    "MultidimensionalConvolution",
    "NonstationaryFilter",
    "NormalMoveout",
    "Padded",
    "ParabolicRadon",
    "PositionDifference",
    "Pseudodifferential",
    "Restriction",
    "SecondDerivative",
    "Stack",
    "Surface",
    "UndecimatedWavelet",
    "VStack",
    "Wavelet",
    "dot_test",
]
