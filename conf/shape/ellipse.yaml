name: ellipse
aspect_ratio: 2
angle: 0
