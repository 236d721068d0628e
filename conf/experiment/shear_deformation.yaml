# @package _global_
# The deformation and the angle of a 3D drop in shear against the capillary number, at λ = 1. In a weak shear, a clean
# drop has Taylor's D = Ca (19λ + 16)/(16λ + 16), and lies at 45° to the flow. A stronger shear stretches it further,
# and turns it toward the flow. Surfactant lowers the tension, most of all at the tips, and so adds to both. It has
# Langmuir's tension with E = 0.2, Γ₀ = 0.5 and Peₛ = 10. At this λ it hardly matters whether it is soluble, so those two
# curves nearly coincide. The 18 runs take about a minute on two cores.
defaults:
  - override /flow: shear

geometry: 3d
steady_tolerance: 1.0e-4
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  surface_peclet: 10
t_end: 200
save_every: 10
bulk: false

hydra:
  sweeper:
    params:
      capillary: range(0.05,0.32,0.05)
      surfactant: clean,insoluble,soluble
