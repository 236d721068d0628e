# @package _global_
# An axisymmetric drop is stretched, and relaxes once the flow stops. Its interface is clean or has insoluble surfactant,
# and has no viscosity or two Boussinesq numbers of 2. A viscous interface slows the drop, which still relaxes as one
# exponential. Marangoni stresses add a second, slower decay, while the surfactant spreads out again.
defaults:
  - override /flow: strain
  - override /forcing: pulse

geometry: axisymmetric
capillary: 0.04
viscosity_ratio: 0.1
forcing:
  duration: 40
surfactant:
  elasticity: 0.2
interface:
  shear_viscosity: ${interface.dilatational_viscosity}
t_end: 70
save_every: 0.5

hydra:
  sweeper:
    params:
      interface.dilatational_viscosity: 0,2
      surfactant: clean,insoluble
