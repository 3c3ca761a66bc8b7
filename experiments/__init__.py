"""The papers' tables and figures, one module each: `python -m experiments experiment=NAME`."""
