"""How code is compiled and run: numba's settings and cache, FFTs in kernels, the thread pool, and the cores."""
