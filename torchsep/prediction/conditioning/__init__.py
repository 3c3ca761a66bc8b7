"""What is found of a line, and mended, before its multiples are predicted."""
