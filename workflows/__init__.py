"""Studies that regenerate results/. Run them from a checkout: `python -m workflows.studies.paper`."""
