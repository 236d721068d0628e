# @package _global_
# An axisymmetric bubble is released clean, and rises at Hadamard's speed Bo/3. It gathers surfactant in a cap at its
# rear, and slows down toward the speed of a solid sphere, 2Bo/9. It takes one or two minutes on two cores.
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
