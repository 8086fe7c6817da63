"""An answer as users get it: its totals, tables, verdict and warnings."""
