"""An external cost is taken from welfare and added to eq. 14."""

from dataclasses import replace

import numpy as np
import pytest
from parallel_links import express_lane

import pigou
from pigou.formulation.arrays import relative_gap


def polluting(instance):
    length, rate = np.random.default_rng(0).uniform(0.1, 1, (2, instance.network.size))
    return replace(instance, network=replace(instance.network, length=length, external_cost=rate))


@pytest.mark.parametrize("choice", [pigou.Logit(), pigou.Deterministic()], ids=lambda c: c.name)
def test_the_optimum_is_that_of_drivers_who_bear_the_cost_themselves(choice):
    plain = replace(pigou.random_instance(2, nodes=5), choice=choice, pivot=False)
    plain = replace(plain, classes=[replace(plain.classes[0], pce=2.0), plain.classes[1]])
    instance = polluting(plain)
    harm = instance.network.external
    classes = [replace(c, cost_per_length=c.pce) for c in plain.classes]
    borne = pigou.solve(
        replace(plain, network=replace(plain.network, length=harm), classes=classes)
    )
    found = pigou.solve(instance)
    assert relative_gap(found.flows, borne.flows) < 1e-6
    assert relative_gap(found.tolls, borne.tolls + harm) < 1e-6
    assert (found.welfare, found.ceiling) == pytest.approx((borne.welfare, borne.ceiling))
    assert found.status == borne.status

    untolled = pigou.solve(plain, tolls="none")
    assert found.baseline.welfare == pytest.approx(
        untolled.welfare - plain.pce @ untolled.class_flows @ harm
    )


@pytest.mark.parametrize("banned", [None, [2]])
def test_branch_and_bound_counts_it_and_heeds_a_ban(banned):
    instance = polluting(express_lane())
    hurried, patient = instance.classes
    found = pigou.solve(replace(instance, classes=[replace(hurried, banned=banned), patient]))
    in_lane = np.meshgrid(np.linspace(0, 0 if banned else 1200, 601), np.linspace(0, 4800, 2401))
    flows = np.stack([np.reshape([1200, 4800], (2, 1, 1)) - in_lane, in_lane], axis=-1)
    x, y = flows.sum(axis=0), np.tensordot([0.6, 0.1], flows, 1)
    costs = y * instance.network.delay.time(x) + x * instance.network.external
    assert found.certificate.proven_global
    assert found.welfare == pytest.approx(-costs.sum(axis=-1).min(), rel=1e-5)


def test_the_best_toll_on_one_link_counts_it():
    instance = polluting(pigou.random_instance(2, nodes=5))
    link = int(instance.network.link_ids[pigou.solve(instance).flows.argmax()])
    best = pigou.solve(instance, tollable=[link], method="newton")
    for change in (-0.01, 0.01):
        near = pigou.solve(instance, tolls={link: best.tolls.max() + change})
        assert near.welfare < best.welfare


@pytest.mark.parametrize("rule", ["sra", "anderson", "guided"])
def test_trial_rules_reach_it(rule):
    run = pigou.run(polluting(pigou.random_instance(2, nodes=5)), rule, method="newton", phi=1e-4)
    assert run.paths[0].rows[-1]["toll_gap"] < 1e-3


def test_it_needs_lengths():
    with pytest.raises(pigou.InputError, match="money for each unit of length"):
        pigou.Network([1], [2], pigou.BPR(1, 1), external_cost=0.1)
