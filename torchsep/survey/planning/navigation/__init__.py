"""From the trace headers, the samples and what a user knows, to shots on their lines."""
