"""From recorded shots to the clean, regular wavefield that SRME needs."""
