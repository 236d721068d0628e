# @package _global_
# Steady deformation of a 3D drop in uniaxial extension against the capillary number, for each kind of surfactant.
defaults:
  - override /flow: strain

geometry: axisymmetric
method: adaptive
tolerance: 1.0e-5
steady_tolerance: 2.0e-5
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  surface_peclet: 100
t_end: 600
bulk: false

hydra:
  sweeper:
    params:
      capillary: range(0.01,0.095,0.01)
      viscosity_ratio: 0.1,1
      surfactant: clean,insoluble,soluble
