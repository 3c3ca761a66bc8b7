"""The parts from which a new inverse problem is built."""
