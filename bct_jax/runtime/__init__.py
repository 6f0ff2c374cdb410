"""How kernels are run: precision, shapes, devices, limits and progress. Private."""
