name: circle
