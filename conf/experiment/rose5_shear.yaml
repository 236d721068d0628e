# @package _global_
# The paper's rose with five petals in shear.
defaults:
  - override /flow: shear
  - override /shape: rose5
  - override /regrid: schedule

capillary: 0.5
viscosity_ratio: 1.2
peclet: 2000
surfactant:
  partition: 1.5
points: 512
regrid:
  times: [1.28]
  points: [1024]
dt: 5.0e-4
t_end: 5.12
save_every: 0.512
