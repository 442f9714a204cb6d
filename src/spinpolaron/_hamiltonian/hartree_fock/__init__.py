"""The Hartree-Fock state of a group of bands that is only partly filled."""
