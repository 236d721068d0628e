# @package _global_
# In shear, one drop overtakes another and slides past it. Surfactant keeps the two farther apart, and they leave on
# streamlines that lie farther apart than those on which they came. Pe is large, so that the layers stay thin compared
# with the film between the drops. It takes about 20 s.
defaults:
  - override /flow: shear
  - override /drops: pair

drops:
  dx: -6
  dy: 1.5
method: adaptive
capillary: 0.2
viscosity_ratio: 0.5
peclet: 1.0e+6
surfactant:
  equation_of_state: langmuir
  elasticity: 0.3
  exchange: 0.2
  surface_peclet: 100
t_end: 50
save_every: 2

hydra:
  sweeper:
    params:
      surfactant: clean,insoluble,soluble
