"""The cores and the memory that the machine, a container or a batch system allows."""
