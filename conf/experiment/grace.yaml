# @package _global_
# Grace's curve: the critical capillary number of a 3D drop in shear, against the viscosity ratio. Each run holds the
# drop at one deformation, and the strongest shear that this takes is the critical one. The curve has its minimum near
# λ = 0.5. It rises steeply toward λ ≈ 4, beyond which no shear can break a drop. Soluble surfactant lowers it. That
# has Langmuir's tension with E = 0.2, K = 1, J₀ = 3 and Peₛ = 10. The loose `tolerance` and `limits.resolution`
# keep the degree low, and still give three digits. The 32 runs take about half an hour on two cores.
defaults:
  - override /flow: shear
  - override /forcing: hold

geometry: 3d
tolerance: 5.0e-5
limits:
  resolution: 5.0e-3
steady_tolerance: 7.0e-4
surfactant:
  equation_of_state: langmuir
  elasticity: 0.2
  exchange: 3
  surface_peclet: 10
t_end: 130
save_every: 5
bulk: false

hydra:
  sweeper:
    params:
      forcing.deformation: 0.58,0.65,0.71,0.77
      viscosity_ratio: 0.2,0.5,1,2
      surfactant: clean,soluble
