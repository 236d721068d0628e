"""How many cores this machine allows a process."""


def cores() -> int:
    """Return the cores that this process may run on, with a container's quota taken into account."""
    from dask.system import cpu_count  # takes 0.1 s, which a run with one thread is spared

    return int(cpu_count())
