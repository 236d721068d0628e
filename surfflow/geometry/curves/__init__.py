"""Interfaces that one closed curve describes, whose points are complex numbers x + iy and whose fields Fourier series.

`grid`, `curve`                        the markers' labels α, and the curve through their positions
`surface`, `planar`, `axisymmetric`    the `Surface` that a curve stands for: a cylinder, or a drop of revolution
`section`                              fields on the section of a drop of revolution
`polygon`, `separation`                whether a curve crosses itself, and how far it is from others
`shapes`                               the built-in initial shapes
"""
