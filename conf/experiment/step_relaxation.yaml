# @package _global_
# An axisymmetric drop is stretched in extension, the flow stops, and the drop relaxes. Surfactant slows the relaxation.
# Soluble surfactant also leaves a slow tail, while the interface and its layer return to equilibrium.
defaults:
  - override /flow: strain
  - override /forcing: pulse

geometry: axisymmetric
method: adaptive
capillary: 0.07
viscosity_ratio: 0.1
forcing:
  duration: 15
surfactant:
  equation_of_state: langmuir
  elasticity: 0.3
  exchange: 0.2
  surface_peclet: 100
t_end: 35
save_every: 0.25
bulk: false

hydra:
  sweeper:
    params:
      surfactant: clean,insoluble,soluble
