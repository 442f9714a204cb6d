"""Coupled cluster with single and double excitations (CCSD) of the full flavour, and its equations of motion.

The intermediates have the names of Gauss and Stanton, as in PySCF. The manual's page "Coupled cluster" sets out the
equations, and `tensor.py` the notation.
"""
