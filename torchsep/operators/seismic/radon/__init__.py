"""Radon transforms: sums along lines, parabolas and hyperbolas."""

from torchsep.operators.seismic.radon.delays import LinearRadon, ParabolicRadon
from torchsep.operators.seismic.radon.hyperbolic import HyperbolicRadon

__all__ = ["HyperbolicRadon", "LinearRadon", "ParabolicRadon"]
