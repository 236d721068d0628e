"""The surfactant layer over each marker: its history, the exchange flux and the bulk field.

In a marker's own clock U, with dU/dt = S² and S its stretch, the layer obeys the heat equation in ξ = N·S. The paper
writes ψ₂ for U and exp(−ψ₁) for S. Its boundary value is h = C − 1 at N = 0, and g = dh/dt.
"""
