"""The projected Hamiltonian: one-body dispersions, and the direct and exchange kernels."""
