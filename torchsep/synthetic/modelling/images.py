"""A point source over dipping planes and small scatterers, by its mirror images.

The velocity is that of water throughout, and no plane weakens the waves that pass it. Every
bounce at the sea surface is exact, except that a wave meets one scatterer at most.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.synthetic.modelling.spectra import Frequencies

_FINER = 8  # times the samples, at which arrivals are placed
_BOUNCES = 2  # at the surface, of a wave that meets a scatterer
_FAINTEST = 1e-5  # of the source. Images circle a wedge's edge, so depth alone cannot bound them


@dataclass(frozen=True, eq=False)
class Planes:
    """An earth. Places are x, y and depth in metres.

    Attributes:
        normals: `(planes, 3)` unit vectors, which point down.
        distances: `(planes,)`: of each from the origin.
        coefficients: `(planes,)`: of reflection.
        scatterers: `(scatterers, 3)`.
        sizes: `(scatterers,)`: the metres at which a scattered wave is as strong as the incident.
    """

    normals: Tensor
    distances: Tensor
    coefficients: Tensor
    scatterers: Tensor
    sizes: Tensor
    velocity: float = 1500.0


class _Images(NamedTuple):
    """`(images, points, 3)` places of some points, and `(images,)` strengths."""

    places: Tensor
    strengths: Tensor

    def above(self) -> "_Images":
        """Mirror them in the sea surface."""
        return _Images(self.places * self.places.new_tensor([1, 1, -1]), -self.strengths)

    def below(self, earth: Planes, reach: float) -> "_Images":
        """Mirror them in every plane, and drop the faint and those deeper than `reach`."""
        heights = earth.distances[:, None, None] - (self.places @ earth.normals.T).movedim(-1, 0)
        places = (self.places + 2 * heights[..., None] * earth.normals[:, None, None]).flatten(0, 1)
        strengths = torch.outer(earth.coefficients, self.strengths).flatten()
        kept = (places[..., 2].amin(1) < reach) & (strengths.abs() > _FAINTEST)
        return _Images(places[kept], strengths[kept])


def shoot(
    earth: Planes, source: Tensor, receivers: Tensor, frequencies: Frequencies, delay: float
) -> Tensor:
    """Return `(2, receivers, samples)`, with surface multiples and without, `delay` s late."""
    reach = earth.velocity * frequencies.samples * frequencies.interval
    count = _FINER * frequencies.length
    spikes = torch.zeros(2, len(receivers), count, dtype=receivers.dtype)
    for bounces, metres, sizes in _paths(earth, source[None], receivers, reach):
        seconds = metres / earth.velocity
        sizes = sizes * torch.exp(-frequencies.damping * seconds) * (metres < 1.2 * reach)
        places = (seconds / frequencies.interval * _FINER).clamp_max(count - 2)
        for side, share in ((0, 1 - places.frac()), (1, places.frac())):
            spikes[min(bounces, 1)].scatter_add_(1, places.long().T + side, (sizes * share).T)
    spectra = torch.fft.rfft(spikes.cumsum(0).flip(0).float())[..., 1 : 1 + len(frequencies.omega)]
    late = torch.exp(-1j * frequencies.omega * delay)
    return frequencies.to_time((spectra * frequencies.wavelet * late).movedim(-1, 0))


def _paths(
    earth: Planes, source: Tensor, receivers: Tensor, reach: float
) -> Iterator[tuple[int, Tensor, Tensor]]:
    """Yield how often some paths bounce, and their `(paths, receivers)` lengths and amplitudes."""
    heard = _with_ghosts(receivers)
    fired = _with_ghosts(source)
    yield 0, *_between(fired, _Images(receivers[None], receivers.new_ones(1)))
    for bounces, falling in enumerate(_falling(fired, earth, reach)):
        yield bounces, *_between(falling.below(earth, reach), heard)

    points = _Images(earth.scatterers[None], earth.sizes.new_ones(1))
    downs = (_between(x, points) for x in islice(_falling(fired, earth, reach), _BOUNCES + 1))
    ups = islice(_falling(heard, earth, reach), _BOUNCES + 1)
    for (first, (before, incident)), (second, rising) in product(enumerate(downs), enumerate(ups)):
        if first + second <= _BOUNCES:
            after = (rising.places - earth.scatterers[:, None, None]).norm(dim=-1)
            metres = before[..., None, None] + after
            sizes = (incident * earth.sizes)[..., None, None] * rising.strengths[:, None] / after
            yield first + second, metres.flatten(0, 2), sizes.flatten(0, 2)


def _with_ghosts(points: Tensor) -> _Images:
    own = _Images(points[None], points.new_ones(1))
    return _Images(*(torch.cat(pair) for pair in zip(own, own.above(), strict=True)))


def _falling(images: _Images, earth: Planes, reach: float) -> Iterator[_Images]:
    """Yield the images that send waves down: at once, after one bounce, and so on."""
    for _ in range(math.ceil(reach / float(earth.distances.min()))):
        yield images
        images = images.below(earth, reach).above()


def _between(starts: _Images, ends: _Images) -> tuple[Tensor, Tensor]:
    """Return `(pairs, points)` lengths and amplitudes. The `starts` are those of one point."""
    metres = (starts.places[:, None] - ends.places).norm(dim=-1).flatten(0, 1)
    return metres, torch.outer(starts.strengths, ends.strengths).view(-1, 1) / metres
