"""IPOPT for any smooth Pyomo model, by three backends behind one interface."""

from pigou.solvers.ipopt.session import BACKENDS, Ipopt, IpoptError, available_backends

__all__ = ["BACKENDS", "Ipopt", "IpoptError", "available_backends"]
