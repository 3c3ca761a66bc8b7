"""The one entry point: `python -m experiments experiment=NAME [overrides] [--multirun]`."""

from experiments.harness.launch import main

if __name__ == "__main__":
    main()
