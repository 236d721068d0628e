"""A 3D drop, whose surface is a smooth image of the unit sphere, and is mirrored by the plane z = 0.

`grid`        the markers' labels, which are directions on that sphere
`symmetry`    the mirror image and the half turn of a field
`surface`     the `Surface` through the markers
`diffusion`   its Laplacian
`labels`      where fresh markers go
"""
