# @package _global_
# The paper's C-shaped drop in shear.
defaults:
  - override /flow: shear
  - override /shape: c_shape
  - override /regrid: schedule

capillary: 0.5
viscosity_ratio: 1.2
peclet: 2000
surfactant:
  partition: 1.5
points: 512
regrid:
  times: [1.92]
  points: [1024]
dt: 5.0e-4
t_end: 7.68
save_every: 0.768
