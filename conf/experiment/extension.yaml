# @package _global_
# The steady deformation of an axisymmetric drop in uniaxial extension, against the capillary number. As Ca grows, a
# clean drop departs from Taylor's limit D = (3/2) Ca (19λ + 16)/(16λ + 16). Insoluble surfactant stops the interface,
# so D no longer depends on λ. Soluble surfactant lies between the two. It takes one or two minutes on two cores.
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
