"""What `demultiple` and `predict` do with each piece of a file."""
