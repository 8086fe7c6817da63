"""Advice on counters."""

import numpy as np
import pandas as pd
import pytest
from helpers import expecting
from typer.testing import CliRunner

import pigou
from pigou.cli import app
from pigou.solvers.trials.observers import mistaken


@expecting("The prior was built or changed in Python")
def test_advised_counters_give_better_tolls_than_random_ones(town):
    advised = pigou.advise_counters(town.problem, 6)
    assert np.all(np.diff([own.left for own in advised.counters]) < 0)
    ids, random = town.instance.network.link_ids, np.random.default_rng(0)

    def toll_error(links, seed):
        seen = [np.where(np.isin(ids, links), own.flows, np.nan) for own in (town.untolled, town)]
        prior = mistaken(town.instance, seed)
        fitted = pigou.calibrate(prior, seen, ["none", town.tolls], hold_out=0).instance
        return np.linalg.norm(pigou.solve(fitted, method="newton").tolls - town.tolls)

    by_advice = sum(toll_error(advised.links, seed) for seed in range(3))
    assert by_advice < sum(toll_error(random.choice(ids, 6, False), seed) for seed in range(3))


def test_the_command_heeds_the_present_counters_and_those_that_may_be(tmp_path):
    (tmp_path / "present.csv").write_text("link\n1\n2\n")
    (tmp_path / "among.csv").write_text("link\n" + "\n".join(map(str, range(1, 9))))
    (tmp_path / "scheme.toml").write_text('[[charges]]\nname = "one"\nlinks = [6]\nupper = 9\n')
    files = [f"--{path.stem}={path}" for path in tmp_path.iterdir()]
    done = CliRunner().invoke(app, ["counters", "nine-node", "3", *files, f"--out={tmp_path}/out"])
    assert done.exit_code == 0, done.output
    links = pd.read_csv(tmp_path / "out/counters.csv")["link"]
    assert len({*links} & {*range(3, 9)}) == 3
    assert "The present counters alone leave" in " ".join(done.output.split())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"number": 0}, "from 1 to 2"), ({"present": [1, 2]}, "has one"), ({"fit": "none"}, "unsure")],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.advise_counters("two-link", **{"number": 1} | options)
