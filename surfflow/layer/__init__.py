"""The surfactant layer over each marker: its history, the exchange flux and the bulk field.

In a marker's own clock U, with dU/dt = S² and S its stretch, the layer obeys the heat equation in ξ = N·S. The paper
writes ψ₂ for U and exp(−ψ₁) for S. Its boundary value is h = C − 1 at N = 0, and g = dh/dt. Nothing here knows the
geometry or the flow.

A stepper sees an `exchange.Exchange`, of which there are three kinds beside the trivial one:

`convolution`   the paper's, at a fixed step: `quadrature` around the sum of `causal`, whose arithmetic is in `table`
`modal`         for steps of any length, from the exponential modes of `modes`; `two_sided` adds the layer inside
`mesh`          on a mesh across the layer, to check the other two

`curved` corrects a `modal` layer for the curvature. With that, `radial` is exact on both sides of a sphere at rest.
"""
