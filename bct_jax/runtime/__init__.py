"""How kernels are run: precision, shapes, the cache, devices, limits and progress. Private."""
