"""A lock that the system lifts when its process ends, however it ends."""

import sys


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. Return false if another run holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # some cluster file systems are mounted without locks, and must still be usable
    return True
