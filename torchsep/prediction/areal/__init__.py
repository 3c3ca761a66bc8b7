"""3-D SRME, whose multiples may bounce anywhere in an area. Places are complex: x + iy."""
