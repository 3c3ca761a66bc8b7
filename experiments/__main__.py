"""In a checkout, `python -m experiments` is `torchsep run`."""

import sys

from torchsep.sweeps.launch import main

if __name__ == "__main__":
    main(sys.argv[1:])
