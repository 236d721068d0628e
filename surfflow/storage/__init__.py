"""An output folder: its plan, run stores, checkpoints and the sweep array. docs/dataset.md gives the format."""
