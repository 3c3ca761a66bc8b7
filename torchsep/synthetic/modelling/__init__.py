"""From an earth to traces: sources, wave modelling, processing and flaws."""
