"""`python -m torchsep` is the `torchsep` command."""

from torchsep.cli import main

if __name__ == "__main__":
    main()
