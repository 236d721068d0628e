"""`method=adaptive`. The docstring of `stepper` states the whole scheme, and says where each part of it is."""
