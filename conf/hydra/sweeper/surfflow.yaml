_target_: hydra_plugins.surfflow_sweeper.SurfflowSweeper
params: {}
