# @package _global_
# The paper's comparison of its mesh-free method with a method that has a mesh across the layer, for a drop in shear.
defaults:
  - override /flow: shear
  - override /regrid: fixed

capillary: 0.5
viscosity_ratio: 0.01
peclet: 3000
surfactant:
  partition: 1.5
mesh:
  points: 256
points: 512
dt: 5.0e-4
t_end: 4.096
save_every: 0.512

hydra:
  sweeper:
    params:
      method: fmm,mesh
