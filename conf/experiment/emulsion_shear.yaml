# @package _global_
# The viscosity and the normal stresses of a dilute emulsion in steady shear, against the capillary number, at λ = 1.
# The emulsion grows thinner as its drops turn toward the flow. Surfactant and a dilatational surface viscosity both
# make it more viscous, since they hinder the flow of the interface. The surfactant is insoluble, and has Langmuir's
# tension with E = 0.2, Γ₀ = 0.5 and Peₛ = 30. The 20 runs take one or two minutes on two cores.
defaults:
  - override /flow: shear

geometry: 3d
steady_tolerance: 1.0e-4
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  surface_peclet: 30
t_end: 300
save_every: 10
bulk: false

hydra:
  sweeper:
    params:
      capillary: range(0.05,0.27,0.05)
      interface.dilatational_viscosity: 0,5
      surfactant: clean,insoluble
