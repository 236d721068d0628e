# @package _global_
# The storage and loss moduli G′ and G″ of a dilute emulsion, with periods from 4 to 128 and each kind of surfactant.
# The clean drop follows Oldroyd's theory, with one relaxation time. Insoluble surfactant adds a second one, which
# raises G′ at low frequencies. Soluble surfactant does so less, since the exchange with the fluid relieves the
# Marangoni stress. The 18 runs take about a minute on two cores.
defaults:
  - override /flow: strain
  - override /forcing: oscillating

geometry: axisymmetric
capillary: 0.002
viscosity_ratio: 1
surfactant:
  elasticity: 0.3
  exchange: 0.1
peclet: 1.0e4
t_end: 512
save_every: 1
bulk: false

hydra:
  sweeper:
    params:
      forcing.period: 4,8,16,32,64,128
      surfactant: clean,insoluble,soluble
