"""`torchsep run`: experiments and sweeps."""

import typer

# Every word goes to Hydra, --help included.
SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}


def run(context: typer.Context) -> None:
    """Score, sweep, tune or train a method, or rerun a paper's table."""
    from torchsep.sweeps.launch import main

    main(context.args)
