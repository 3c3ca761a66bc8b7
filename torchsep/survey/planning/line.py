"""The shots of a file as a 2-D line."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Line:
    """Shots in their order along a line. Lengths are in receiver spacings.

    Attributes:
        positions: Each shot's traces in the file.
        places: Each shot's distance from the first.
        offsets: Each shot's offsets, positive towards the later shots.
        spacing: Metres between receivers.
    """

    positions: list[np.ndarray]
    places: np.ndarray
    offsets: list[np.ndarray]
    spacing: float

    def spreads(self) -> np.ndarray:
        """Return `(shots, 2)`: the whole offsets that enclose each shot and its receivers."""
        ends = np.array(
            [(offsets.min(initial=0), offsets.max(initial=0)) for offsets in self.offsets]
        )
        return np.stack([np.floor(ends[:, 0]), np.ceil(ends[:, 1])], -1).astype(int)
