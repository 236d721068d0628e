defaults:
  - soluble
  - _self_

name: insoluble
