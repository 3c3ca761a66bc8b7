"""A user's network whose result depends on its mode."""

from torch import nn

from torchsep.methods import Estimate, Method


class Noisy(Method):
    """It keeps none of its arguments as they were given, as is usual in a network."""

    def __init__(self, width=2, dropout=0.5, slope=0.1, activation=nn.Tanh, **options):
        super().__init__(**options)
        self.dropout = nn.Dropout(dropout)
        self.activation = activation()
        self.layers = nn.Sequential(
            nn.Conv2d(1, width, 3, padding=1),
            nn.BatchNorm2d(width),
            nn.LeakyReLU(slope),
            nn.Conv2d(width, 1, 1),
        )

    def estimate(self, problem):
        gain = 1 + self.activation(self.dropout(self.layers(problem.data[:, None])))[:, 0]
        return Estimate(multiples=gain * problem.predictions.sum(1))


def modes(network):
    return [part.training for part in network.modules()]
