"""A drop of revolution about the x axis.

Its curve is the whole section through the axis, with x even and y odd in α, and the poles at α = 0 and π. The flow is
solved for on the section's upper half.

`rings`                  Stokes's kernels, integrated around the axis
`panels`, `quadrature`   the integral along the section, at any distance from it
`solver`, `field`        the flow on the interface, and off it
"""
