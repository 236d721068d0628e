# @package _global_
# A strong shear is switched on round a clean, viscous 3D drop. The shear turns the drop faster than the tension can
# round it off, so the drop is stretched and squeezed by turns. It wobbles with a period that tends to 2π/Ca at a
# large λ, and settles nearly along the flow. No shear can break such a drop. It takes about 20 s.
defaults:
  - override /flow: shear
  - override /surfactant: clean

geometry: 3d
capillary: 1
t_end: 60
save_every: 1

hydra:
  sweeper:
    params:
      viscosity_ratio: 10,25
