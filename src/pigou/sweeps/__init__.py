"""Sweeps: a grid of cases, each solved in a process apart, on this machine or on many."""
