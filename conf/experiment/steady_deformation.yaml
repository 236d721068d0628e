# @package _global_
# The steady deformation of a planar drop in strain against the capillary number, for three viscosity ratios and each
# kind of surfactant.
defaults:
  - override /flow: strain

method: adaptive
tolerance: 1.0e-5
steady_tolerance: 2.0e-5
surfactant:
  elasticity: 0.2
t_end: 400
bulk: false

hydra:
  sweeper:
    params:
      capillary: range(0.02,0.13,0.02)
      viscosity_ratio: 0,1,5
      surfactant: clean,insoluble,soluble
