name: c_shape
b1: -1.5
b2: 0.99
