# @package _global_
# The paper's Swiss roll. It unwinds to a circle, and then Γ slowly evens out.
defaults:
  - override /flow: rest
  - override /shape: swiss_roll
  - override /regrid: schedule

viscosity_ratio: 1
peclet: 4000
points: 1024
regrid:
  times: [25.3]
  points: [512]
dt: 3.9e-3
t_end: 819.2
save_every: 5.12
bulk_depth: 400
