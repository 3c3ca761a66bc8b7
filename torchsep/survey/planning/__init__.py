"""What a job will do, from the headers: gathers, pairing, geometry and tiles."""
