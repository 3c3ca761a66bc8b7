"""What every method stands on: its base classes, problem, result and options."""
