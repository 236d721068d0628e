# docs/configuration.md explains every key.
defaults:
  - flow: strain
  - shape: circle
  - surfactant: soluble
  - regrid: auto
  - cluster: local
  - lab: null
  - _self_
  - experiment: null
  - override hydra/sweeper: surfflow
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

capillary: 0.25
viscosity_ratio: 1
peclet: 1000

method: auto
t_end: 1
save_every: null
dt: 1.0e-3
second_order: false
tolerance: 1.0e-6
steady_tolerance: null
moving_frame: false
points: null
mesh:
  points: 128
  depth: 40
limits:
  resolution: 1.0e-3
  conservation: 1.0e-2
  stability: 1
  gap: 1.0e-6
  tension: 0
bulk: true
bulk_points: 64
bulk_depth: 100

chunks: auto
threads: auto
checkpoint_seconds: 60
output: null

hydra:
  output_subdir: null
  run:
    dir: .
  help:
    app_name: surfflow run
    template: |
      usage: surfflow run [-m] [key=value ...]

      Runs one case or, with -m, every combination of key=a,b,c and key=range(start,stop,step).
      The same command resumes; more values into the same output extend it.
      Exit code 0: every run completed or became steady; 1: some did not; 2: bad input.

      == Groups (group=option) ==
      $APP_CONFIG_GROUPS
      == Keys (key=value) ==
      $CONFIG
      --cfg job prints a command's config without running it; --hydra-help lists Hydra's other flags.
