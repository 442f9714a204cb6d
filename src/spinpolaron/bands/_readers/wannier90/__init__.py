"""The files that Wannier90, WannierTools, OpenMX and VASP write."""
