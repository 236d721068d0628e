# @package _global_
# An axisymmetric drop in a weak oscillating strain, with periods from 1 to 64 and each kind of surfactant. The clean
# drop follows linear theory.
defaults:
  - override /flow: strain
  - override /forcing: oscillating

geometry: axisymmetric
method: adaptive
capillary: 0.01
viscosity_ratio: 0.1
surfactant:
  equation_of_state: langmuir
  elasticity: 0.3
  exchange: 0.2
t_end: 128
save_every: 0.2
bulk: false

hydra:
  sweeper:
    params:
      forcing.period: 1,2,4,8,16,32,64
      surfactant: clean,insoluble,soluble
