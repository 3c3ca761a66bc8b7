"""Modelled marine data whose true primaries and multiples are known."""

from torchsep.synthetic.earth import Earth
from torchsep.synthetic.example import Example
from torchsep.synthetic.layered import layered_shot

__all__ = ["Earth", "Example", "layered_shot"]
