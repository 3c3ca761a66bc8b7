"""A stack of flat acoustic layers."""

from collections.abc import Sequence
from dataclasses import dataclass

from torchsep.errors import InputError, check_positive


@dataclass(frozen=True)
class Earth:
    """Flat acoustic layers, from the water down. The last is a half-space.

    Attributes:
        thicknesses: Metres, for every layer but the last.
        velocities: Metres per second, for every layer.
        densities: For every layer, in any one unit.

    Examples:
        >>> from torchsep.synthetic import Earth, layered_shot
        >>> earth = Earth(thicknesses=[300], velocities=[1500, 2000], densities=[1000, 2000])
        >>> shot = layered_shot(earth, traces=16, samples=256, spread="end-on")
        >>> round(int(shot.data[0].abs().argmax()) * shot.interval, 1)  # the sea floor's time
        0.4
    """

    thicknesses: Sequence[float]
    velocities: Sequence[float]
    densities: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("thicknesses", "velocities", "densities"):
            values = (check_positive(f"One of the {name}", each) for each in getattr(self, name))
            object.__setattr__(self, name, tuple(values))
        if not 2 <= len(self.thicknesses) + 1 == len(self.velocities) == len(self.densities):
            raise InputError(
                f"The earth has {len(self.thicknesses)} thicknesses, {len(self.velocities)} "
                f"velocities and {len(self.densities)} densities. Give a velocity and a density "
                "for each of two or more layers, and a thickness for all but the last."
            )


SEVEN_LAYERS = Earth(
    thicknesses=(330, 290, 410, 370, 520, 560),
    velocities=(1500, 1750, 2050, 2450, 2250, 2900, 3400),
    densities=(1000, 1900, 2050, 2250, 2050, 2300, 2500),
)
