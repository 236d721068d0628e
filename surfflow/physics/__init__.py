"""The dimensionless model: the far field, the tension, and sorption. See docs/explanation/model.md."""
