"""The two ends of a helper process: the handle that a run holds, and what the process does."""
