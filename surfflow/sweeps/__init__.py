"""Many runs on Dask: the cases, the cluster, the tasks, point chunks and progress."""

from surfflow.sweeps.api import sweep

__all__ = ["sweep"]
