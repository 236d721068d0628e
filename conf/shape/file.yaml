name: file
path: null
smoothing: 0
normalize: true
columns: null
decimal: null
encoding: null
