"""The section of Pham et al. (2015), who cut theirs from recorded data. Ours is from modelled."""

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators import NonstationaryFilter
from torchsep.synthetic import TemplateSection, random_example, template_section
from torchsep.synthetic.templates import TAPS

_PRIMARIES_RMS = 0.1  # the paper does not give it; its errors reach 0.08
_WATER = 96  # samples that are left out at the top


def modelled_section(side: int, seed: int) -> TemplateSection:
    """Take the primaries and both templates from common-offset sections, under a balancing gain.

    The filters and the multiples' RMS are those of `template_section`.
    """
    plain = template_section(side, side, seed)
    first, second = (
        random_example(seed + number, kind, "srme", shape=(side, side + _WATER))
        for number, kind in enumerate(("salt-offset", "dipping-offset"))
    )
    primaries = _balanced(first.primaries) + _balanced(second.primaries).flip(0)
    templates = torch.stack([_balanced(first.multiples), _balanced(second.multiples)])
    multiples = NonstationaryFilter(templates, TAPS)(plain.filters)
    gain = plain.multiples.norm() / multiples.norm()
    primaries = primaries * (_PRIMARIES_RMS / primaries.square().mean().sqrt())
    return TemplateSection(primaries, gain * multiples, tuple(gain * templates), plain.filters)


def _balanced(section: Tensor) -> Tensor:
    """Filter out the noise between traces, and divide by the RMS of 65 samples around each time."""
    for _ in range(2):
        section = functional.avg_pool1d(section.T, 5, 1, 2, count_include_pad=False).T
    power = functional.avg_pool1d(section.square().mean(0)[None], 65, 1, 32)[0]
    return (section / (power + 1e-2 * power.mean()).sqrt())[:, _WATER:]
