name: file
path: null
smoothing: null
normalize: true
flip_y: false
columns: null
decimal: null
