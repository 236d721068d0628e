# @package _global_
# An axisymmetric drop with λ = 0.1 has been stretched to 50 times its diameter, and relaxes. Its ends swell into bulbs,
# and a neck closes behind each. The retracting tips sweep up insoluble surfactant, which makes the necks close sooner.
# The thread is unstable and magnifies small errors, so at this `tolerance` those times are accurate only to about 1%.
# Every run is meant to end as `contact`, so the command exits with 1. It takes one or two minutes on two cores.
defaults:
  - override /flow: rest
  - override /shape: ellipse

geometry: axisymmetric
shape:
  aspect_ratio: 50
viscosity_ratio: 0.1
method: adaptive
tolerance: 1.0e-5
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  surface_peclet: 10
t_end: 30
save_every: 2.5
bulk: false

hydra:
  sweeper:
    params:
      surfactant: clean,insoluble,soluble
