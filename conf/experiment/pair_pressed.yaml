# @package _global_
# A strain presses two drops together, and the film between them drains. Surfactant resists the stretching of the film's
# two surfaces, and so makes it drain several times more slowly. Soluble surfactant does so less, since the fluid
# refills the surfaces. Pe is large, so that the layers stay thin compared with the film. It takes about 20 s.
defaults:
  - override /flow: strain
  - override /drops: pair

drops:
  dx: 0
  dy: 3
method: adaptive
capillary: 0.08
viscosity_ratio: 0.5
peclet: 1.0e+6
surfactant:
  equation_of_state: langmuir
  elasticity: 0.3
  exchange: 0.2
  surface_peclet: 100
t_end: 60
save_every: 2

hydra:
  sweeper:
    params:
      surfactant: clean,insoluble,soluble
