"""The Stokes flow round a 3D drop.

`solver`      the integral equation, and its solution
`layers`      the single and the double layer at the markers
`rotation`    the nodes of their quadrature, and the values of a field at those
`field`       the flow off the interface
"""
