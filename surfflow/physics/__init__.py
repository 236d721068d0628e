"""The dimensionless model: the far field, the tension, and sorption. docs/model.md has its equations."""
