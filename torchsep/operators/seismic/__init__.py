"""Moveout, Radon, convolution, filters and symbols."""
