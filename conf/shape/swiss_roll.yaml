name: swiss_roll
turns: 2
width: 0.3
gap: 0.15
