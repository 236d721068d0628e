defaults:
  - auto
  - _self_

name: fixed
