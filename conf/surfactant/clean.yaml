defaults:
  - soluble
  - _self_

name: clean
