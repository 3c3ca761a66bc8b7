"""Our operators as those of SciPy and PyLops, which are imported only when asked for."""
