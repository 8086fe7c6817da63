"""A formulation of your own: equation 15 with q eliminated, which leaves the surplus."""

import pigou
from pigou import blocks


@pigou.register_formulation("surplus")
def surplus(task):
    """min over x of Σ_a v̄ x² t'(x) + Σ_cells ∫_S^∞ D."""
    model = blocks.new_model(task, "surplus")
    blocks.add_link_times(model)
    blocks.add_mean_values(model)
    blocks.add_link_costs(model, toll=lambda a: model.marginal_toll[a])
    blocks.add_expected_costs(model)

    revenue = sum(model.x[a] * model.marginal_toll[a] for a in model.congestible)
    surplus = sum(demand.surplus(model.S[cell]) for cell, demand in blocks.demands(model))
    blocks.set_objective(model, revenue + surplus)
    return model


if __name__ == "__main__":
    print(pigou.compare("town-generated", ["eq15", "surplus", "newton"]).verdict)
