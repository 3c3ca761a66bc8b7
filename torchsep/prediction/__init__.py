"""Predict multiples from the data alone."""

from torchsep.prediction.areal.streamer.slopes import fit_slopes
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.demultiplying import Demultiple, demultiple
from torchsep.prediction.fit import LineFit
from torchsep.prediction.gather import predict_gather
from torchsep.prediction.iterative import iterative_srme
from torchsep.prediction.line import predict_line
from torchsep.prediction.onset import find_onset
from torchsep.prediction.radon import predict_radon
from torchsep.prediction.regularization.wavefield import Wavefield, regularize
from torchsep.prediction.shots import Shots
from torchsep.prediction.srme import SRME
from torchsep.prediction.subtraction import subtract
from torchsep.prediction.surface.closed_loop import close_loop
from torchsep.prediction.surface.fitting import fit_surface

__all__ = [
    "SRME",
    "ArealWavefield",
    "Demultiple",
    "LineFit",
    "Shots",
    "Wavefield",
    "close_loop",
    "demultiple",
    "find_onset",
    "fit_slopes",
    "fit_surface",
    "iterative_srme",
    "predict_gather",
    "predict_line",
    "predict_radon",
    "regularize",
    "subtract",
]
