"""The network of version 0.1's `auto`, kept so that weights trained for it give what they gave."""

from torchsep.methods.auto.cascade.network import Cascade

__all__ = ["Cascade"]
