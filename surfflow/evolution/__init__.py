"""Time stepping: the steppers, regridding, the ways a run ends, and the driver that ties them together."""
