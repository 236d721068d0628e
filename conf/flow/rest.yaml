name: rest
