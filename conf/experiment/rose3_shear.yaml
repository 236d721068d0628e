# @package _global_
# The paper's rose with three petals in shear.
defaults:
  - override /flow: shear
  - override /shape: rose3
  - override /regrid: schedule

capillary: 0.5
viscosity_ratio: 1.5
peclet: 1000
surfactant:
  partition: 1.5
points: 512
regrid:
  times: [2.56]
  points: [1024]
dt: 5.0e-4
t_end: 10.24
save_every: 1.024
