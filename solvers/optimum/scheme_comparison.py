"""Several schemes on one instance, beside the first-best tolls."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from pigou.formulation.errors import InputError, PigouError, SolverError
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.accounts import Appraisal
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.progress import stage
from pigou.solvers.optimum import methods
from pigou.solvers.optimum.solve import solve
from pigou.solvers.solution import appraisal, schemes, tables
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.verdict import money
from pigou.solvers.solution.warnings import far_off

Results = dict[str, Solution | PigouError]
APPRAISED: tuple[str, ...] = ("yearly_revenue", "yearly_added_revenue", "yearly_cost", "setup_cost")
APPRAISED += ("net_present_value", "benefit_cost_ratio")


@dataclass(frozen=True, eq=False, repr=False)
class SchemeComparison:
    """What each scheme gains, on its own routes and over its own baseline.

    Attributes:
        results: Each scheme's solution by its name, or the error that it ended in.
        first_best: The optimum with every link tolled.
    """

    results: Mapping[str, Solution | PigouError]
    first_best: Solution

    @property
    def instance(self) -> Instance:
        """What was solved."""
        return self.first_best.instance

    @property
    def solved(self) -> dict[str, Solution]:
        """The schemes that have an answer."""
        return {name: own for name, own in self.results.items() if isinstance(own, Solution)}

    @property
    def failed(self) -> list[str]:
        """The others."""
        return [name for name in self.results if name not in self.solved]

    @property
    def ranked(self) -> list[str]:
        """The solved schemes, best first: by net present value if they have one, else by gain.
        One that misses its targets comes after all that can be recommended."""
        merits = {name: (_is_sound(own), _merit(own)) for name, own in self.solved.items()}
        return sorted(merits, key=merits.__getitem__, reverse=True)

    @property
    def leader(self) -> str:
        """The name of the first of those."""
        return self.ranked[0]

    @property
    def recommended(self) -> str | None:
        """The same, unless doing nothing is as good, or it misses a target."""
        return self.leader if _is_sound(self.reference) else None

    @property
    def reference(self) -> Solution:
        """That scheme's solution, which the totals and the table of links are about."""
        return self.solved[self.leader]

    @property
    def verdict(self) -> str:
        """Which scheme is best, and by how much."""
        best, baseline = self.reference, self.instance.baseline.words
        is_top = _merit(best) == max(map(_merit, self.solved.values()))
        gain, several = _gain(best), len(self.results) > 1 and is_top
        if (value := best.net_present_value) is not None:
            text = f"“{self.leader}” has {'the highest' if several else 'a'} net present value"
            text += f"{',' if several else ' of'} {money(value, self.instance)}."
            text = text if _pays(best) else f"No scheme pays for its costs. {text}"
        elif _pays(best):
            text = f"“{self.leader}” gains {'most, ' * several}{money(gain, self.instance)}"
            text += f" over {baseline}"
            if (share := tables.share_of_gain(best.toll_gain or 0.0, self.first_best)) is not None:
                which = ". Apart from the roads' own gain, that" if best.road_gain else ", which"
                text += f"{which} is {share:.1%} of the first-best gain"
            text += "."
        else:
            text = f"No scheme gains anything over {baseline}."
        if missing := [name for name, own in self.solved.items() if appraisal.misses_a_target(own)]:
            text += f" Not recommended, for missing a target: {', '.join(missing)}."
        text += f" No answer for: {', '.join(self.failed)}." * bool(self.failed)
        return text + next(filter(None, map(far_off, self.solved.values())), "")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the model's limits bite. A warning that is not about every scheme names its own."""
        each = {name: own.warnings for name, own in self.solved.items()}
        named = (
            text if all(text in other for other in each.values()) else f"{name}: {text}"
            for name, own in each.items()
            for text in own
        )
        costs = {
            name: own.scheme.costs
            for name, own in self.solved.items()
            if isinstance(own.scheme, Scheme)
        }
        free = [name for name in costs if any(costs.values()) and not costs[name]]
        unpriced = f"These schemes state no [costs], so they rank as if free: {', '.join(free)}."
        return (*dict.fromkeys(named), *[unpriced] * bool(free))

    def _row(self, name: str, result: Solution | PigouError) -> dict[str, Any]:
        if isinstance(result, PigouError):
            status = "refused" if isinstance(result, InputError) else "not_converged"
            return {"scheme": name, "status": status, "verdict": str(result)}
        before, refunds = result.baseline or result, appraisal.refunds(result)
        gain, by_tolls = (
            tables.without_noise(own or 0.0, result)
            for own in (result.welfare_gain, result.toll_gain)
        )
        surplus, appraised = result.class_surplus - before.class_surplus, appraisal.summary(result)
        gains = tables.by_class("gain", result.instance, surplus)
        if refunds is not None:
            gains |= tables.by_class("refunded_gain", result.instance, surplus + refunds)
        other_roads = self.instance.as_today is not self.instance
        has_background = self.instance.network.preload.any()
        figures: dict[str, Any] = {
            "welfare_gain": gain,
            **({"toll_gain": by_tolls} if other_roads else {}),
            "share_of_first_best": tables.share_of_gain(by_tolls, self.first_best),
            "revenue": result.revenue,
            "trips": result.trips,
            "vehicle_hours": result.total_time / 60,
            "vehicle_distance": result.vehicle_distance,
            "external_cost": result.external_cost,
            **({"background_cost": result.background_cost} if has_background else {}),
            **{name: tables.without_noise(float(own), result) for name, own in gains.items()},
            **{name: appraised[name] for name in APPRAISED if name in appraised},
            "route_gap": result.route_gap,
        }
        numbers = {key: tables.number(value) for key, value in figures.items()}
        return {"scheme": name, "status": result.status, **numbers, "verdict": result.verdict}

    def schemes(self) -> Any:
        """A data frame with a row a scheme."""
        import pandas as pd

        rows = [self._row(*result) for result in self.results.items()]
        fullest = max(rows, key=len)
        return pd.DataFrame(rows, columns=[*dict.fromkeys(chain(fullest, *rows))])

    def summary(self) -> dict[str, Any]:
        """The leader's summary, and a row for each scheme, the baseline and the first best."""
        best = self.first_best
        rows = [self._row(*result) for result in self.results.items()]
        for row in rows:
            if own := self.solved.get(row["scheme"]):
                row["charges"] = schemes.summary(own)["charges"]
                row["charges_per"] = schemes.units(own)
        return self.reference.summary() | {
            "verdict": self.verdict,
            "warnings": list(self.warnings),
            "schemes": rows,
            "ranked": self.ranked,
            "recommended": self.recommended,
            "baseline": self._row(self.instance.baseline.words, best.baseline or best),
            "first_best": self._row("first best", best),
        }

    def tables(self) -> dict[str, Any]:
        """The leader's data frames, and those that have rows for every scheme."""
        import pandas as pd

        parts: dict[str, dict[str, Any]] = {}
        for name, own in self.solved.items():
            links = tables.links(own).filter(
                regex="^(link|period|flow|time|(toll|trip_charge)(_.+)?)$"
            )
            for title, frame in (
                {"links": links} | schemes.tables(own) | appraisal.tables(own)
            ).items():
                parts.setdefault(f"scheme_{title}", {})[name] = frame
        stacked = {
            title: pd.concat(frames, names=["scheme"]).reset_index(0).reset_index(drop=True)
            for title, frames in parts.items()
        }
        return self.reference.tables() | {"schemes": self.schemes()} | stacked

    def __repr__(self) -> str:
        return f"<Schemes compared on {self.instance.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, {}) + self.schemes().to_html(index=False, na_rep="")


def compare_schemes(
    problem: Problem, given: Mapping[str, Scheme], method: str, options: SolverOptions
) -> SchemeComparison:
    """Solve each scheme from the same start, as ``solve`` would. No rival changes its figures."""
    results = {
        name: _solved(Task(problem, None, scheme), name, method, options)
        for name, scheme in _appraised_alike(given).items()
    }
    return SchemeComparison(results, _first_best(problem, results, options))


def _appraised_alike(given: Mapping[str, Scheme]) -> Mapping[str, Scheme]:
    """If any scheme has a net present value then all need one, on the same terms."""
    terms = {own.appraisal or Appraisal(): name for name, own in given.items() if own.is_appraised}
    if len(terms) > 1:
        raise InputError(
            f"{' and '.join(terms.values())} differ in their [appraisal], so their net present "
            "values cannot be compared. Give them the same per_year, years and discount."
        )
    return {name: replace(own, appraisal=next(iter(terms), None)) for name, own in given.items()}


def _solved(task: Task, name: str, method: str, options: SolverOptions) -> Solution | PigouError:
    """The method is for the search. A fixed scheme has none, and takes whichever suits it."""
    try:
        with stage(name):
            return solve(task, method if task.charges else methods.AUTO, options)
    except (InputError, SolverError) as error:
        return error


@stage("First best")
def _first_best(problem: Problem, results: Results, options: SolverOptions) -> Solution:
    """The optimum. One that a scheme beats is only local, and is sought again from there."""
    solved = [own for own in results.values() if isinstance(own, Solution)]
    for name, error in results.items():
        if not solved and isinstance(error, PigouError):
            raise type(error)(f"{name}: {error}")
    options = replace(options, strict=False)
    best, leader = solve(Task(problem), methods.AUTO, options), max(solved, key=_gain)
    if _gain(leader) > _gain(best) + tables.resolution(best):
        with suppress(SolverError):
            other = solve(Task(leader.problem, start=leader.arc_flows), methods.AUTO, options)
            best = max(best, other, key=_gain)
    return best


def _pays(solution: Solution) -> bool:
    return tables.without_noise(_gain(solution), solution) > 0 < _merit(solution)


def _is_sound(solution: Solution) -> bool:
    return _pays(solution) and not appraisal.misses_a_target(solution)


def _merit(solution: Solution) -> float:
    return _gain(solution) if (value := solution.net_present_value) is None else value


def _gain(solution: Solution) -> float:
    return solution.welfare_gain or 0.0
