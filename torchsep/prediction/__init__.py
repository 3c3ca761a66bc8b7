"""Predict multiples from the data alone."""

from torchsep.prediction.demultiplying import Demultiple, demultiple
from torchsep.prediction.gather import predict_gather
from torchsep.prediction.inversion.calibration import LineFit
from torchsep.prediction.iterative import iterative_srme
from torchsep.prediction.line import predict_line
from torchsep.prediction.onset import find_onset
from torchsep.prediction.radon import predict_radon

__all__ = [
    "Demultiple",
    "LineFit",
    "demultiple",
    "find_onset",
    "iterative_srme",
    "predict_gather",
    "predict_line",
    "predict_radon",
]
