"""surfflow's Hydra sweeper. Hydra imports this package for every application, so it loads surfflow only when used."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class SurfflowSweeper(Sweeper):
    """Hands the task function the config of each combination, as a plain dict. Dask runs them afterwards."""

    def __init__(self, params: dict[str, Any] | None = None) -> None:
        self.params = params or {}

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.task_function, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        from surfflow.cli.combinations import Combinations

        assert self.hydra_context is not None and self.config is not None
        for config in Combinations(self.hydra_context.config_loader, self.config).configs(self.params, arguments):
            self.task_function(config)
