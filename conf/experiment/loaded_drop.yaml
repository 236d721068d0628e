# @package _global_
# Surfactant leaves an axisymmetric drop that holds 20 times as much as it would in equilibrium with the outside. At
# rest, the amount that has left grows as √t. Extension brings fresh fluid to the drop's waist, and speeds the transfer
# up.
defaults:
  - override /flow: strain

geometry: axisymmetric
method: adaptive
viscosity_ratio: 0.1
peclet: 1.0e+5
surfactant:
  equation_of_state: langmuir
  elasticity: 0.05
  partition: 0.02
  exchange: 0.1
  initial: 0
  inside_partition: 1
  inside_initial: 20
t_end: 24
save_every: 0.25

hydra:
  sweeper:
    params:
      capillary: 0,0.05,0.1
