"""From recorded traces to the wavefield on regular stations that SRME needs."""
