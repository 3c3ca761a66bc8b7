"""Parts that methods fit with: matching filters, windows, gains, weights and noise."""
