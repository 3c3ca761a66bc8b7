"""From the positions that a boat logged to the 2-D lines that it sailed."""
