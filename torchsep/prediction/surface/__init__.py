"""The wavelet and the ghosts, the feedback equation that they enter, and their fit."""
