"""A released import. New code calls `torchsep.methods.option_value`."""

from torchsep.methods.core.options import option_value as number

__all__ = ["number"]
