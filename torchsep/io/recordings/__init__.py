"""Data as a recording system leaves it: a file for each shot, or SEG-D."""
