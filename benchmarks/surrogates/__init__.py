"""Vector outputs, noise, coarse models and kernels."""
