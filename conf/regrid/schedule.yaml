defaults:
  - auto
  - _self_

name: schedule
