"""The stages that the networks are built from, and their parts."""
