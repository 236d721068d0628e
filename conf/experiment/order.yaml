# @package _global_
# The paper's study of the order of accuracy, with the steps dt = 0.005/2^k for k from 1 to 8.
defaults:
  - override /flow: strain
  - override /regrid: fixed

capillary: 0.5
viscosity_ratio: 0.01
points: 128
t_end: 1.28
save_every: 0.64
bulk: false

hydra:
  sweeper:
    params:
      dt: 0.0025,0.00125,0.000625,0.0003125,0.00015625,7.8125e-05,3.90625e-05,1.953125e-05
