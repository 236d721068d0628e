# @package _global_
# A bubble is released clean. It gathers surfactant as it rises, and slows as the cap at its rear grows.
defaults:
  - override /flow: rest

geometry: axisymmetric
bond: 1
viscosity_ratio: 0
moving_frame: true
method: adaptive
tolerance: 1.0e-5
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  partition: 20
  initial: 0
  surface_peclet: 1000
t_end: 100
save_every: 2

hydra:
  sweeper:
    params:
      surfactant.exchange: 0.01,0.03,0.1
