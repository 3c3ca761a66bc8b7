"""Local least-squares fits, weighted and gated by small networks: the learned part of `auto`."""

from torchsep.methods.cascade.network import Cascade

__all__ = ["Cascade"]
