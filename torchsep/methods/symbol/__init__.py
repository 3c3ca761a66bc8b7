"""`symbol`: a smooth, positive scaling of curvelets."""
