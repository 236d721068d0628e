# @package _global_
# The critical capillary number of an axisymmetric drop in uniaxial extension, against the viscosity ratio. Each run
# holds the drop at one deformation, and the strongest strain that this takes is the critical one. Insoluble surfactant
# stops the interface, so the viscosity inside hardly matters. Soluble surfactant lets it slide again, and mostly just
# lowers the tension. Both have Langmuir's tension with E = 0.2, Γ₀ = 0.5 and Peₛ = 100. The 90 runs take about four
# minutes on two cores.
defaults:
  - override /flow: strain
  - override /forcing: hold

geometry: axisymmetric
method: adaptive
tolerance: 1.0e-5
steady_tolerance: 1.0e-4
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  surface_peclet: 100
t_end: 1000
save_every: 5
bulk: false

hydra:
  sweeper:
    params:
      forcing.deformation: range(0.3,0.57,0.05)
      viscosity_ratio: 0.1,0.3,1,3,10
      surfactant: clean,insoluble,soluble
