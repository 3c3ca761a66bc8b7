"""The `torchsep` command. Commands import the library when they run, so help is immediate."""

from torchsep.cli.app import main

__all__ = ["main"]
