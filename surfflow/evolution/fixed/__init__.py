"""The methods with a fixed step. `lagrangian` is the paper's, `arclength` is the mesh's, and both use `stepper`."""
