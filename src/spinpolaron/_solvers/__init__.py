"""Solvers: closed forms, free geminals, fixed momentum, the plane, exact levels and magnons."""
