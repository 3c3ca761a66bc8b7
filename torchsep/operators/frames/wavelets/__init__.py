"""Orthonormal, undecimated, dual-tree and Morlet wavelets."""
