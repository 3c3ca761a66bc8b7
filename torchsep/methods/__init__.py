"""The separation methods, one class each."""

from torchsep.methods.auto.method import Auto
from torchsep.methods.bayesian import Bayesian, unmixing
from torchsep.methods.blend import Blend
from torchsep.methods.core.frames import build_frame
from torchsep.methods.core.iterative import Iterative
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate, Separation
from torchsep.methods.denoising import denoise
from torchsep.methods.global_filter import Global
from torchsep.methods.registry import METHODS, build, primaries_kept, separate
from torchsep.methods.relaxation import Relaxation
from torchsep.methods.symbol.method import Symbol
from torchsep.methods.template import Template
from torchsep.methods.threshold import Threshold
from torchsep.methods.unary import Unary
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed

__all__ = [
    "METHODS",
    "Auto",
    "Bayesian",
    "Blend",
    "Estimate",
    "Global",
    "Iterative",
    "Method",
    "Problem",
    "Relaxation",
    "Separation",
    "Symbol",
    "Template",
    "Threshold",
    "Unary",
    "Wedge",
    "Windowed",
    "build",
    "build_frame",
    "denoise",
    "option_value",
    "primaries_kept",
    "separate",
    "unmixing",
]
