"""Loadings, Newton, IPOPT, the certificate, and trial and error."""
