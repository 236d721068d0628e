# docs/configuration.md explains every key.
defaults:
  - surfflow_keys  # every key and group, with the default that its class gives it; surfflow writes this file
  - _self_
  - experiment: null
  - override hydra/sweeper: surfflow
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  searchpath:  # so that a copy of this file finds surfflow's keys and groups
    - file://${oc.env:SURFFLOW_CONFIGS}
  output_subdir: null
  run:
    dir: .
  help:
    app_name: surfflow run
    template: |
      usage: surfflow run [-m] [key=value ...]

      Runs one case or, with -m, every combination of key=a,b,c, key=range(start,stop,step) and
      key=logrange(first,last,count). design=table design.path=FILE runs the rows of a spreadsheet, and
      design=sobol samples each key=interval(a,b) and key=tag(log,interval(a,b)).
      The same command resumes; more values into the same output extend it.
      Exit code 0: every run completed or became steady; 1: some did not; 2: bad input.

      == Groups (group=option) ==
      $APP_CONFIG_GROUPS
      == Keys (key=value) ==
      $CONFIG
      --cfg job prints a command's config without running it; --hydra-help lists Hydra's other flags.
