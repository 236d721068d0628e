name: linear
Q: 0
B: 0
G: 0
