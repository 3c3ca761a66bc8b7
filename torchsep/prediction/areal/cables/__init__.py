"""The area under several streamers, from the traces that they recorded."""
