"""The free surface taken out of a regular wavefield, and the fits that it needs."""
