# `surfflow run --help` lists the keys, and docs/reference/keys.md describes them.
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
    template: |  # Hydra prints this after surfflow's own list of keys
      == Groups, with the experiments and any files of your own ==
      $APP_CONFIG_GROUPS
      For the whole description of a key or a group, name it: surfflow run --help forcing
      For the experiments: surfflow run --help experiment
      --cfg job prints the value of every key without running, and --hydra-help lists Hydra's flags.
