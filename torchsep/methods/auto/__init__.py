"""`auto`: local least-squares fits, weighted and gated by small trained networks."""
