# @package _global_
# An axisymmetric drop is stretched, and relaxes once the flow stops. Its interface is clean or has insoluble
# surfactant, and each Boussinesq number is 0 or 2. With a viscous interface the drop still relaxes as one exponential,
# only more slowly. Marangoni stresses add a second and far slower decay, while the surfactant spreads out again.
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
t_end: 70
save_every: 0.5

hydra:
  sweeper:
    params:
      interface.dilatational_viscosity: 0,2
      interface.shear_viscosity: 0,2
      surfactant: clean,insoluble
