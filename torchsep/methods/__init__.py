"""The separation methods, one class each."""

from torchsep.methods.auto import Auto
from torchsep.methods.base import Method
from torchsep.methods.bayesian import Bayesian, unmixing
from torchsep.methods.denoising import denoise
from torchsep.methods.global_filter import Global
from torchsep.methods.iterative import Iterative
from torchsep.methods.problem import Problem
from torchsep.methods.registry import METHODS, build, separate
from torchsep.methods.relaxation import Relaxation
from torchsep.methods.result import Estimate, Separation
from torchsep.methods.symbol import Symbol
from torchsep.methods.template import Template
from torchsep.methods.threshold import Threshold
from torchsep.methods.unary import Unary
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed

__all__ = [
    "METHODS",
    "Auto",
    "Bayesian",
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
    "denoise",
    "separate",
    "unmixing",
]
