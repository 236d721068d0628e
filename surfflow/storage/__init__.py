"""An output folder: its plan, run stores, checkpoints and the sweep array. See docs/reference/output-folder.md."""
