from pigou.formulation.arrays import Floats
from pigou.formulation.counts import Counts
from pigou.solvers.trials.history import History


def class_flows(counts: Counts, history: History, tolls: Floats) -> Floats:
    """Class link flows from counts."""
    return counts.by_class
