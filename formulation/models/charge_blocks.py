"""What may be charged, as the variables of a model."""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pigou.formulation.algebra import Value
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.models.blocks import sized
from pigou.formulation.models.registry import Model
from pigou.formulation.pricing.charges import Charges


def add_charges(model: Model) -> None:
    """``level[name]`` within its bounds, and ``payment[m, a]``: what a vehicle then pays.

    Where all classes pay the same for a car, that is ``toll[a]``. If each charged link has a level
    of its own, its toll is that variable, and so can be fixed or bounded.
    """
    layout, charges = model.layout, model.layout.charges
    basis, size = sparse.csr_array(charges.basis), layout.instance.graph.size
    meters = np.isin(np.arange(basis.shape[0]) % size, layout.instance.gating.meter)
    if layout.has_shares and np.isin(basis[meters].indices, charges.free).any():
        raise UnsupportedError(
            f"{model.name} cannot choose the level of a capped charge under stochastic choice: the "
            "cap gives each route's cost a kink. Use the method newton, or fix that level."
        )
    on_route = np.isin(np.arange(basis.shape[0]) % size, list(layout.links.values()))
    paid = np.unique(basis[on_route].indices).tolist()
    model.level = pyo.Var([charges.names[j] for j in paid])
    for j, level in zip(paid, model.level.values(), strict=True):
        bounds = charges.lower[j], charges.upper[j]
        level.bounds = [float(bound) if np.isfinite(bound) else None for bound in bounds]
        sized(model, level, layout.cost_unit / charges.reach[j]).value = float(charges.levels[j])

    def toll(row: int) -> Value:
        entries = slice(*basis.indptr[row : row + 2])
        parts = zip(basis.data[entries].tolist(), basis.indices[entries], strict=True)
        levels = sum(times * model.level[charges.names[j]] for times, j in parts)
        return float(charges.fixed.flat[row]) + levels

    if charges.fixed.ndim == 2:
        payments = {
            (name, a): toll(m * size + at)
            for name, m in layout.classes.items()
            for a, at in layout.links.items()
        }
    else:
        tolls = {a: toll(at) for a, at in layout.links.items()}
        tolls = {a: own for a, own in tolls.items() if not isinstance(own, float) or own}
        variables = {id(own) for own in tolls.values() if getattr(own, "ctype", None) is pyo.Var}
        if tolls and len(variables) == len(tolls):
            model.toll = pyo.Reference(tolls)
        else:
            model.toll = pyo.Expression(list(tolls), initialize=tolls)
        payments = {
            (c.name, a): c.pce * model.toll[a] if a in tolls else 0.0
            for c in layout.instance.classes
            for a in layout.links
        }
    model.payment = pyo.Expression(model.classes, model.links, initialize=payments)


def tolls_of(model: Model) -> Floats:
    """The tolls at the model's levels. A level that no route pays is as near to 0 as it may be."""
    charges: Charges = model.layout.charges
    least = np.clip(0.0, charges.lower, charges.upper)
    levels = [
        model.level[name].value if name in model.level else otherwise
        for name, otherwise in zip(charges.names, least, strict=True)
    ]
    # Not ``charges.at``, since an edit may have widened the bounds.
    return charges.fixed + (charges.basis @ np.array(levels)).reshape(charges.fixed.shape)
