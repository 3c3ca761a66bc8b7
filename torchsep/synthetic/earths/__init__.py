"""Models of the earth, fixed and random."""
