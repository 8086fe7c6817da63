"""Section 4 of Zhao and Kockelman (2006), with the true gaps that the paper could not know."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.arguments import InstanceLike, as_instance, as_task, warn
from pigou.formulation.arrays import relative_gap
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.instances import load_instance
from pigou.running import PAPERS_PHI, fixed_demand_flows
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum.solve import by_equation_15
from pigou.solvers.trials.result import Run, percent
from pigou.solvers.trials.rules import Half, SuccessiveAverages
from pigou.solvers.trials.simulation import Experiment, gaps, require_counts
from pigou.solvers.trials.stopping import Stop
from pigou.solvers.trials.warnings import run_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS_TRIALS = 51
CENT = 0.01
"""The most that the tolls of the paper's Table 1 differ by."""


@dataclass(frozen=True, eq=False, repr=False)
class Replication(Run):
    """A run of three paths: 1/n and ½ from the full trip table, and 1/n from half of it."""

    @property
    def verdict(self) -> str:
        """Which of the paper's findings hold."""
        findings = self.findings()
        held = sum(row["holds"] for row in findings)
        return f"{held} of the paper's {len(findings)} findings hold here. {super().verdict}"

    def findings(self) -> list[dict[str, Any]]:
        """Each of the paper's findings, whether it holds, and what was found in its place."""
        msa, half, other = self.paths
        table, end = self.table_1(), gaps(msa.last, self.reference)
        apart = float((table["toll_full"] - table["toll_half"]).abs().max())
        both, trials = msa.stopped == other.stopped == "phi", len(msa.rows)

        def ending(stopped: str, trials: int) -> str:
            return f"{'stops at' if stopped == 'phi' else 'has not converged by'} trial {trials}"

        found = {
            "1/n converges from both starts": (
                both,
                f"It {ending(msa.stopped, trials)} from the full table, and "
                f"{ending(other.stopped, len(other.rows))} from half of it.",
            ),
            "It needs about 50 trials": (
                msa.stopped == "phi" and PAPERS_TRIALS / 1.5 <= trials <= PAPERS_TRIALS * 1.5,
                f"It {ending(msa.stopped, trials)}, against {PAPERS_TRIALS} in the paper.",
            ),
            "A step of ½ does not converge": (
                half.stopped != "phi",
                f"It {ending(half.stopped, len(half.rows))}, with tolls "
                f"{percent(gaps(half.last, self.reference)['toll_gap'])} off.",
            ),
            "The tolls of Table 1 do not depend on the start, to a cent": (
                both and apart <= CENT,
                f"They differ by at most {apart:.2g}. Over all links the two starts end "
                f"{percent(relative_gap(other.last.tolls, msa.last.tolls))} apart.",
            ),
            "The tolls at the stop are the optimal ones, to 1%": (
                msa.stopped == "phi" and end["toll_gap"] <= 0.01,
                f"They are {percent(end['toll_gap'])} off, and lose "
                f"{percent(end['welfare_gap'])} of the possible gain.",
            ),
        }
        return [{"finding": k, "holds": bool(holds), "here": v} for k, (holds, v) in found.items()]

    def table_1(self) -> Any:
        """The last tolls and flows on four busy links from both starts, beside the optimum's."""
        full, half, best = self.paths[0].last, self.paths[2].last, self.reference
        table = best.links()[["link", "from_node", "to_node"]]
        for name, solution in (("full", full), ("half", half), ("optimal", best)):
            table = table.assign(**{f"toll_{name}": solution.tolls, f"flow_{name}": solution.flows})
        return table.iloc[self._busy_links()].reset_index(drop=True)

    def _busy_links(self, count: int = 4) -> list[int]:
        """The links that raise the most revenue at the optimum, with no node shared if possible."""
        network, best = self.instance.network, self.reference
        ranked = np.lexsort((-best.flows, -best.flows * best.tolls))[: 25 * count].tolist()
        chosen, taken = list[int](), set[int]()
        for link in ranked:
            if taken.isdisjoint(ends := {network.tail[link], network.head[link]}):
                chosen.append(link)
                taken |= ends
        return [*dict.fromkeys(chosen + ranked)][:count]

    def figure_2(self) -> "Figure":
        """The paper's test by trial for both steps, and beside it the true gap of the tolls."""
        from matplotlib.ticker import MaxNLocator

        from pigou.report import PALETTE
        from pigou.report.figures import MARKERS, add_legend, panel_grid, percent_scale
        from pigou.report.gaps import FLOOR

        titles = {"change": "The paper's test: ‖x′ − x‖ / ‖x‖", "toll_gap": "True gap of the tolls"}
        labels = "α = 1/n", "α = ½", "α = 1/n, from half the trips"
        (figure, panels), drawn, trials = panel_grid(2), dict[str, Any](), self.trials()
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            values = trials[name].astype(float).clip(lower=FLOOR)
            for path, label, colour, marker in zip(
                self.paths, labels, PALETTE, MARKERS, strict=False
            ):
                own = trials["rule"] == path.rule
                style: dict[str, Any] = {"color": colour, "marker": marker, "ms": 3, "lw": 1.3}
                style["markevery"] = 1 + len(path.rows) // 20
                (drawn[label],) = axes.plot(trials["trial"][own], values[own], **style)
            powers = np.log10([*values, self.experiment.stop.phi or 0.01])
            percent_scale(axes, int(np.floor(powers.min())), int(np.floor(powers.max())) + 1)
            axes.set_title(title, loc="left", fontsize=9.5)
            axes.set_xlabel("Trial", fontsize=8.5)
            axes.xaxis.set_major_locator(
                MaxNLocator(8, integer=True, steps=[1, 2, 5], min_n_ticks=1)
            )
        if phi := self.experiment.stop.phi:
            drawn[f"φ = {phi:g}"] = panels[0].axhline(phi, color="#5c6470", lw=0.8, ls="--")
        add_legend(figure, drawn)
        return figure

    def own_files(self, formats: Iterable[str]) -> dict[str, bytes]:
        """Figure 2, as PNG and in these formats."""
        from pigou.report.figures import as_files

        return as_files("figure-2", self.figure_2(), ["png", *formats])

    def summary(self) -> dict[str, Any]:
        """That of a run, with the findings."""
        return super().summary() | {"findings": self.findings()}

    def tables(self) -> dict[str, Any]:
        """Those of a run, with Table 1."""
        return super().tables() | {"table-1": self.table_1()}


def repeat_paper(
    instance: InstanceLike,
    *,
    phi: float = PAPERS_PHI,
    max_trials: int = 100,
    method: str = "auto",
    ipopt: str | None = None,
) -> Replication:
    """Repeat the paper's experiment: 1/n against ½, and a start from half the trip table.

    A file, folder or bundled name has the paper's θ, β, demand and routes unless it states others.
    """
    settings = SolverOptions(ipopt=ipopt)
    experiment = Experiment(Stop(phi), max_trials, settings=settings)
    built = isinstance(instance, Instance | Problem)
    source = instance if built else load_instance(str(instance), paper=True)
    require_counts(as_instance(source))
    reference = by_equation_15(as_task(source, settings, method), method, settings)
    full, half = (fixed_demand_flows(reference.problem, share, settings) for share in (1.0, 0.5))
    from_half = experiment.simulate(reference, SuccessiveAverages(), start=half)
    paths = (
        experiment.simulate(reference, SuccessiveAverages(), start=full),
        experiment.simulate(reference, Half(), start=full),
        replace(from_half, rule="msa from half the trips"),
    )
    result = Replication(
        reference, experiment, paths, (*run_warnings(reference, experiment, paths),)
    )
    warn(result.warnings)
    return result
