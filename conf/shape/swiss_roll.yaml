name: swiss_roll
turns: 1.5
width: 1.2
gap: 0.6
