"""Parseval frames: curvelets, wavelets, Fourier and cosine."""
