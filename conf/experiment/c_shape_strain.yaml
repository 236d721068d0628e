# @package _global_
# The paper's C-shaped drop in strain. Material markers crowd at the tips until a fixed step is unstable, so this uses
# the adaptive method. To follow the paper's own scheme as far as it goes, add `method=fmm dt=5e-4 regrid=schedule
# regrid.times=1.92 regrid.points=1024`.
defaults:
  - override /flow: strain
  - override /shape: c_shape

method: adaptive
capillary: 0.5
viscosity_ratio: 1.2
peclet: 3000
points: 512
t_end: 7.68
save_every: 0.768
