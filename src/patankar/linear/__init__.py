"""Sparse solves: the M-matrix of a Patankar stage, and the shifted Jacobian of a correction."""
