# @package _global_
# The dynamic surface tension of a fresh bubble in water, at four concentrations of a nonionic surfactant. A radius of
# 100 m stands for a flat interface, and gives the curves of Ward and Tordai. A pendant bubble of 1.5 mm is close to those
# at the two higher concentrations. A microtensiometer's bubble of 50 µm is 2 to 20 times as fast, since surfactant
# reaches it from all sides. The 12 runs take a few seconds.
defaults:
  - override /lab: si

geometry: sphere
surfactant:
  equation_of_state: langmuir
  initial: 0
lab:
  outer_viscosity: 1.0e-3
  clean_tension: 0.072
  max_packing: 2.5e-6
  adsorption_constant: 3000
  diffusivity: 4.0e-10
  duration: 1.0e+5

hydra:
  sweeper:
    params:
      lab.concentration: 0.002,0.006,0.02,0.06
      lab.radius: 5e-5,1.5e-3,100
