"""From Hydra's config to a filled folder: one job, and then a sweep of them."""
