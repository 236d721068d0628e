name: auto
max_points: 4096
tolerance: 1.0e-7
times: []
points: []
