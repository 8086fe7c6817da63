"""A campaign on a real road: the search of ``pigou.solvers.trials``, kept in a folder."""
