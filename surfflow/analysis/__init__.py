"""What can be computed from a dataset: the `ds.surfflow` accessor, and exports."""
