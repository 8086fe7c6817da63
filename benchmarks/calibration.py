"""What the rule calibrated wins from few counts, and how well and fast a model is calibrated.

All but the parts chicago and grids are the same on any machine. Name parts to run only those:

    python benchmarks/calibration.py CASES [few-counters anaheim ...] [--seeds N]
"""

import argparse
import json
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import command, report

import pigou
from pigou.solvers.trials.calibrated import Calibrated
from pigou.solvers.trials.observers import mistaken

THETA = {"sioux-falls": 1, "anaheim": 5}
FEW = {"totals_only": True, "uncounted": 0.7, "noise": 0.03, "phi": 0, "method": "newton"}
"""Total counts on a random 30% of the links, with 3% noise."""
RULE = Calibrated(draws=0)
"""The tolls and the estimates are the same without the draws, which take most of the time."""


def truth(cases, name):
    if name == "town":
        return pigou.load_instance(name)
    return pigou.load_instance(cases / f"{name}.toml", {"choice.theta": THETA[name]})


def won(run, trial):
    """The median share of the possible gain that this trial's tolls win, in per cent."""
    return 100 * (1 - run.trials().query(f"trial == {trial}")["welfare_gap"].median())


def few_counters(cases, name, seeds):
    """The share of the gain, the value of time, and how often the intervals hold the truth."""
    run = pigou.run(truth(cases, name), RULE, max_trials=6, seeds=seeds, **FEW)
    report(f"{name}: gain at trial 3", won(run, 3), "%", at_least=99 if name == "anaheim" else 95)
    report("  toll gap at trial 3", 100 * run.trials().query("trial == 3").toll_gap.median(), "%")
    found = run.estimates()
    value = found.query("trial == 6 and key == 'mean_value_of_time'")
    errors = 100 * (value["value"] / value["truth"] - 1).abs()
    report("  mean value of time at trial 6", errors.median(), "% off", 10 * (name == "anaheim"))
    report("    in the worst seed", errors.max(), "% off")
    covered = found["truth"].between(found["low"], found["high"])
    report("  90% intervals that hold the truth", 100 * covered.mean(), "%", at_least=80)
    for key, share in covered.groupby(found["key"]).mean().items():
        report(f"    {key}", 100 * share, "%", at_least=80)


def twenty_links(cases, name, seeds):
    """The same where only the twenty links with the highest revenue may be tolled."""
    instance = truth(cases, name)
    best = pigou.solve(instance, method="newton")
    links = instance.network.link_ids[np.argsort(-best.tolls * best.flows)[:20]].tolist()
    run = pigou.run(instance, RULE, max_trials=3, seeds=seeds, tollable=links, **FEW)
    report(f"{name}, twenty links: gain at trial 3", won(run, 3), "%", at_least=98)


def gain_intervals(cases, name, seeds):
    """How often the share of the gain lies in the interval that a campaign would show."""
    rows = pigou.run(truth(cases, name), "calibrated", max_trials=3, seeds=seeds, **FEW).trials()
    inside = (1 - rows["welfare_gap"]).between(rows["gain_won_low"], rows["gain_won_high"])
    report(f"{name}: intervals that hold the share of the gain", 100 * inside.mean(), "%", None, 80)
    within = rows["toll_gap"] <= rows["estimate"]
    report("  toll gaps within their estimate", 100 * within.mean(), "%", at_least=80)


def wrong_form(cases, name, seeds):
    """Priors that are wrong in their numbers as before, and in their form too."""
    instance = truth(cases, name)
    one = pigou.UserClass("all", float(instance.value_of_time @ instance.class_mix))
    forms = {
        "linear demand": replace(instance, demand=pigou.Linear(instance.demand.beta)),
        "fixed demand": replace(instance, demand=pigou.Fixed()),
        "one class for two": replace(instance, classes=[one]),
    }
    for form, model in forms.items():
        priors = [mistaken(model, seed, values=True) for seed in range(seeds)]
        shares = [
            won(pigou.run(instance, RULE, prior=prior, max_trials=3, seeds=[seed], **FEW), 3)
            for seed, prior in enumerate(priors)
        ]
        report(f"{name}, {form}: gain at trial 3", np.median(shares), "%")
        for values, prior in (("right", mistaken(model, 0)), ("wrong", priors[0])):
            run = pigou.run(instance, RULE, prior=prior, max_trials=6, phi=0, method="newton")
            gap = 100 * run.rules()[0]["toll_gap"]
            report(f"  all counted, {values} values of time: toll gap at trial 6", gap, "%", 1)


def published(cases, name):
    """The folder of a network's files, and the collection's flows, which serve as counts."""
    links = Path(pigou.load_instance(cases / f"{name}.toml").source.settings["network"]["links"])
    return links.parent, next(links.parent.glob("*_flow.tntp"))


def half_of_anaheim(cases, seeds):
    """The error on the half of the published flows that the fit did not see."""
    folder, flows = published(cases, "anaheim")
    with tempfile.TemporaryDirectory() as out:
        command("init", folder.resolve(), "--out", written := Path(out) / "anaheim.toml")
        by_init = pigou.load_instance(written)
    for label, source in (("efficient routes", cases / "anaheim.toml"), ("by init", by_init)):
        fits = [pigou.calibrate(source, flows, hold_out=0.5, seed=n) for n in range(min(seeds, 3))]
        before, after = (
            100 * np.array([own.summary()[f"held_out_rmse_{when}"] for own in fits])
            for when in ("before", "after")
        )
        report(f"anaheim, {label}: held-out RMSE before", np.median(before), "%")
        report("  after", np.median(after), "%")
        report("  its least fall", 100 * min(1 - after / before), "%", at_least=33.4)


def chicago(cases, seeds):
    """One whole command, with its held-out fit, intervals and report."""
    folder, flows = published(cases, "chicago-sketch")
    for label, source in (("paper's form", cases / "chicago-sketch.toml"), ("defaults", folder)):
        with tempfile.TemporaryDirectory() as out:
            seconds, gigabytes = command("calibrate", source, flows, "--out", out)
            summary = json.loads((Path(out) / "summary.json").read_text(encoding="utf-8"))
        report(f"pigou calibrate on Chicago Sketch, {label}", seconds, "s", 30)
        report("  peak memory", gigabytes, "GB", 2)
        for key in ("rmse_before", "rmse_after", "held_out_rmse_before", "held_out_rmse_after"):
            report(f"  {key}", 100 * summary[key], "%")


def grids(cases, seeds):
    """The processor time on two grid cities, one with ten times the links, and all counted."""
    for routes in (pigou.Efficient(), pigou.Generated()):
        by_link = []
        for side in (21, 66):
            city = replace(pigou.city(side, zones=49), routes=routes)
            counts = pigou.solve(city, tolls="none").flows
            counts = counts * np.random.default_rng(0).lognormal(0, 0.03, len(counts))
            began = time.process_time()
            fit = pigou.calibrate(mistaken(city, 0), counts)
            by_link.append((seconds := time.process_time() - began) / len(counts))
            report(f"calibrate on {len(counts):,} links, {routes.name} routes", seconds, "s")
            report("  held-out RMSE", 100 * fit.summary()["held_out_rmse_after"], "%")
            report("  good counts named as outliers", len(fit.outliers), "")
        report("the time for each link grows", by_link[1] / by_link[0], "times", 1)


def broken_counters(cases, name, seeds):
    """How far a tenth of dead or doubled counters move the estimates from those of the rest.

    Half the links are counted, up to 200. Under odd seeds it is the busiest counters that fail.
    """
    instance, moved = truth(cases, name), {0: [], 2: []}
    flows = pigou.solve(instance, tolls="none").flows
    for seed in range(seeds):
        random, prior = np.random.default_rng(seed), pigou.prepare(mistaken(instance, seed))
        links = random.permutation(np.flatnonzero(flows > 1))[: min(len(flows) // 2, 200)]
        counts = np.full(len(flows), np.nan)
        counts[links] = flows[links] * random.lognormal(0, 0.03, len(links))
        broken = (links[np.argsort(-flows[links])] if seed % 2 else links)[: len(links) // 10]
        found = {}
        for factor in (np.nan, *moved):
            seen = counts * np.where(np.isin(np.arange(len(flows)), broken), factor, 1)
            found[factor] = np.array([*pigou.calibrate(prior, seen, hold_out=0).estimates.values()])
        for factor, own in moved.items():
            own.append(100 * np.abs(found[factor] / found[np.nan] - 1).max())
    for label, own in zip(("dead", "doubled"), moved.values(), strict=True):
        for which, some in (("random", own[::2]), ("the busiest", own[1::2])):
            what = f"{name}, {which} counters {label}"
            report(f"{what}: an estimate moves", max(some, default=0), "%", 5)
            report("  seeds over 5%", sum(one > 5 for one in some), f"of {len(some)}")


def main():
    def named(*parts):
        return {part.__name__.replace("_", "-"): part for part in parts}

    on_each = named(few_counters, twenty_links, gain_intervals, wrong_form, broken_counters)
    once = named(half_of_anaheim, chicago, grids)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path, help="the folder that has anaheim.toml and the others")
    names = [*on_each, *once, *THETA, "town"]
    parser.add_argument("only", nargs="*", help=f"among {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    if unknown := set(given.only) - {*names}:
        parser.error(f"there is no part or network {', '.join(unknown)}")
    warnings.simplefilter("ignore", pigou.PigouWarning)

    def asked(usual, *others):
        return [name for name in (*usual, *others) if name in given.only] or [*usual]

    for part in asked(on_each | once):
        if part in once:
            once[part](given.cases.resolve(), given.seeds)
        for network in asked(THETA, "town") * (part in on_each):
            on_each[part](given.cases.resolve(), network, given.seeds)


if __name__ == "__main__":
    main()
