"""A lognormal value of time, against integrals over the continuous distribution."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import optimize, special

import pigou
from pigou import Charge, Scheme, UserClass
from pigou.formulation.travellers.spread import Band

Z, STEP = np.linspace(-7, 10, 3401, retstep=True)
CAPACITY = np.array([6000, 1800])


@dataclass
class Corridor:
    """A free road beside a tolled lane. θ and β are by the minute, and 0 is deterministic or fixed.
    Each class is its trips, its mean value of time and its sigma."""

    theta: float = 0
    beta: float = 0
    classes: tuple = ((8000, 0.3, 0.6),)
    minutes: tuple = (10, 10)

    @property
    def instance(self):
        total = sum(trips for trips, _, _ in self.classes)
        classes = [
            own
            for name, (trips, mean, sigma) in zip("ab", self.classes, strict=False)
            for own in UserClass(name, mean, trips / total).lognormal(sigma)
        ]
        return pigou.Instance(
            pigou.Network([1, 1], [2, 2], pigou.BPR(self.minutes, CAPACITY)),
            classes,
            pigou.Trips([1], [2], [total]),
            pigou.Exponential(f"{self.beta}/minute") if self.beta else pigou.Fixed(),
            pigou.Logit(f"{self.theta}/minute") if self.theta else pigou.Deterministic(),
        )

    def outcome(self, toll):
        """The lane's flow and the gain, by sums over thousands of values of time."""
        trips, mean, sigma = np.array(self.classes, float).T[..., None]
        today = trips * np.exp(-(Z**2) / 2) * STEP / np.sqrt(2 * np.pi)
        value = mean * np.exp(sigma * Z - sigma**2 / 2)

        def choose(lane, total, toll):
            """The lane's share, and the cost in minutes."""
            free, paid = self.minutes * (1 + 0.15 * ([total - lane, lane] / CAPACITY) ** 4)
            costs = free + 0 * value, paid + toll / value
            if self.theta:
                logsum = np.logaddexp(*(-self.theta * own for own in costs)) / -self.theta
                return special.expit(self.theta * (costs[0] - costs[1])), logsum
            above = np.log(value * max(free - paid, 1e-99) / toll) / (sigma + 1e-6) / STEP
            return np.clip(0.5 + above, 0, 1), np.minimum(*costs)

        def settled(total, toll, before=None):
            def answer(lane):
                share, cost = choose(lane, total, toll)
                made = today if before is None else today * np.exp(-self.beta * (cost - before))
                return total * (made * share).sum() / made.sum() - lane, made, cost

            lane = optimize.brentq(lambda lane: answer(lane)[0], -1e-6, total + 1e-6)
            return lane, *answer(lane)[1:]

        whole = trips.sum()
        before = settled(whole, 1e-9)[2]
        total = optimize.brentq(lambda n: settled(n, toll, before)[1].sum() - n, 1, 2 * whole)
        lane, made, cost = settled(total, toll, before)
        minutes = (made - today) / self.beta if self.beta else today * (before - cost)
        return lane, (value * minutes).sum() + toll * lane


def test_the_revenue_curve_of_an_express_lane():
    instance = Corridor().instance
    for toll, revenue in {0.5: 773.70, 1: 1211.33, 2: 1246.33, 4: 525.63}.items():
        assert toll * Corridor().outcome(toll)[0] == pytest.approx(revenue, rel=1e-4)
        assert pigou.solve(instance, tolls=[0, toll]).revenue == pytest.approx(revenue, rel=0.005)


@pytest.mark.parametrize(
    ("corridor", "toll"),
    [
        (Corridor(), 0.2),
        (Corridor(), 12),
        (Corridor(classes=((8000, 0.3, 0.3),)), 4.2),
        (Corridor(classes=((500, 0.3, 0.6),), minutes=(25, 10)), 0.9),
        (Corridor(beta=0.02, classes=((8000, 0.3, 1.2),)), 9),
        (Corridor(beta=0.005, classes=((5000, 0.2, 0.4), (3000, 0.5, 0.9))), 2),
        (Corridor(classes=((7500, 0.2, 0.5), (500, 0.8, 0))), 1.5),
        (Corridor(2, 0.005), 1),
        (Corridor(2, 0, ((8000, 0.3, 0.3),), (25, 10)), 9),
        (Corridor(10, 0.02, ((5000, 0.2, 1.5), (3000, 0.5, 0.2)), (25, 10)), 7),
        (Corridor(0.2, 0.005, ((8000, 0.3, 2),)), 30),
    ],
)
def test_given_tolls(corridor, toll):
    found = pigou.solve(corridor.instance, tolls=[0, toll])
    assert (found.flows[1], found.welfare_gain) == pytest.approx(corridor.outcome(toll), rel=0.01)


@pytest.mark.parametrize(
    ("corridor", "objective"),
    [
        (Corridor(), "revenue"),
        (Corridor(beta=0.01, classes=((8000, 0.3, 0.9),)), "welfare"),
        (Corridor(2, 0.005, minutes=(16, 10)), "revenue"),
    ],
)
def test_the_best_toll_and_its_scan(corridor, objective, monkeypatch):
    monkeypatch.setattr("pigou.solvers.optimum.scan.POINTS", {(1, True): (6, 1)})

    def lost(toll):
        lane, gain = corridor.outcome(toll)
        return -toll * lane if objective == "revenue" else -gain

    found = pigou.solve(corridor.instance, scheme=Scheme(Charge(links=[2]), objective))
    best = optimize.minimize_scalar(lost, bounds=(0.1, 8), options={"xatol": 1e-3})
    reached = found.revenue if objective == "revenue" else found.welfare_gain
    assert (found.tolls[1], reached) == pytest.approx((best.x, -best.fun), rel=0.01)
    scan = found.tables()["scan"].query("plotted and level_charge > 0")
    lane, gain = np.array([*map(corridor.outcome, scan.level_charge)]).T
    assert scan.revenue.to_numpy() == pytest.approx(lane * scan.level_charge, rel=0.01)
    assert scan.welfare_gain.to_numpy() == pytest.approx(gain, abs=0.01 * abs(gain).max())


@pytest.mark.parametrize("corridor", [Corridor(), Corridor(beta=0.02)])
def test_deterministic_derivatives_are_the_distributions_and_not_a_slices(corridor):
    found = pigou.solve(corridor.instance, tolls=[0, 2])
    lane, gain = (np.array(corridor.outcome(2.01)) - corridor.outcome(1.99)) / 0.02
    moved = found.derivative(pigou.Toll(2))
    assert (moved.flows[1], moved.welfare) == pytest.approx((lane, gain), rel=0.01)
    assert found.toll_gradient()[1] == pytest.approx(gain, rel=0.01)


@pytest.mark.parametrize("choice", [pigou.Logit("2/minute"), pigou.Deterministic()])
def test_a_network_against_hundreds_of_fixed_slices(choice):
    town = replace(pigou.random_instance(3, nodes=10), choice=choice, routes=pigou.Shortest(3))
    tolls = 0.6 * (np.arange(town.network.size) % 4 == 0)
    edges = 1.4 * special.ndtri(np.linspace(0, 1, 401))
    shares = np.diff(special.ndtr(edges))
    values = 0.2 * np.diff(special.ndtr(edges - 0.5)) / shares
    many = [UserClass(str(n), values[n], shares[n]) for n in range(400)]
    found, due = (
        pigou.solve(replace(town, classes=own), tolls=tolls)
        for own in (UserClass("all", 0.2).lognormal(0.5), many)
    )
    assert np.linalg.norm(found.flows - due.flows) < 0.01 * np.linalg.norm(due.flows)
    assert found.revenue == pytest.approx(due.revenue, rel=0.01)
    assert found.welfare_gain == pytest.approx(due.welfare_gain, rel=0.01)


@pytest.mark.parametrize("sigma", [1e-3, 0.6, 3])
def test_bands_keep_the_trips_and_the_mean_however_they_are_cut(sigma):
    bands, generator = Band(sigma).thirds(), np.random.default_rng(0)
    for _ in range(12):
        bands += bands.pop(generator.integers(len(bands))).thirds()
        shares, factors = np.hstack([band.slices for band in bands])
        assert (shares.sum(), shares @ factors) == pytest.approx((1, 1), rel=1e-9)


def test_results_read_by_class_and_go_back_in():
    instance = Corridor(2, 0.005, ((7000, 0.3, 0.6), (1000, 0.5, 0.3)), (20, 10)).instance
    instance = replace(instance, today=pigou.Today([[0, 1.0], [0, 0.0]]))
    found = pigou.solve(instance, scheme=Charge(links=[2], classes=["a"], level=4))
    assert len(found.instance.classes) > len(instance.classes)
    links, classes, skims = found.links(), found.classes(), found.skims()
    assert [*links.filter(regex="^(flow|toll)_")] == ["flow_a", "flow_b", "toll_a", "toll_b"]
    assert [*classes["class"]] == [*skims["class"]] == [*found.od()["class"]] == ["a", "b"]
    assert [*classes.value_of_time] == pytest.approx([0.3, 0.5])
    assert [*skims.trips * skims.toll] == pytest.approx([found.revenue, 0])
    assert [*found.select_link([2]).share * classes.trips] == pytest.approx(
        [links.flow_a[1], links.flow_b[1]]
    )
    for tolls in (links, found.payments, [[0, 4], [0, 0]]):
        again = pigou.solve(instance, tolls=tolls, start=found)
        assert again.welfare_gain == pytest.approx(found.welfare_gain, rel=0.005)
    checked = pigou.verify(instance, links)
    assert checked.given.welfare_gain == pytest.approx(found.welfare_gain, rel=0.005)


def test_a_slice_of_a_continuous_spread_is_no_class_of_its_own():
    instance = Corridor().instance
    with pytest.raises(pigou.InputError, match="must all pay the same"):
        pigou.solve(instance, tolls=np.outer(range(len(instance.classes)), [0, 1]))
    with pytest.raises(pigou.InputError, match=r"no class is 'a\.1'"):
        pigou.solve(instance, scheme=Charge(links=[2], classes=["a.1"]))
    with pytest.raises(pigou.InputError, match="keep all the slices"):
        replace(instance, trips=None, classes=instance.classes[:3])


def test_a_file_of_version_1_keeps_its_five_slices():
    settings = pigou.load_instance("two-link").source.settings
    sigma = {f"classes.{settings['classes'][0]['name']}.sigma": 0.5}
    old, new = (pigou.load_instance({**settings, "version": n}, sigma) for n in (1, 2))
    assert (len(old.named), old.spreads) == (len(settings["classes"]) + 4, [])
    assert (len(new.named), len(new.spreads)) == (len(settings["classes"]), 1)


def test_fixed_points_with_elastic_demand_find_their_highest_step():
    lanes = pigou.Network([1, 1], [2, 2], pigou.BPR([600 / 65, 600 / 65], CAPACITY))
    classes = [
        *UserClass("sov", 0.3, 7200 / 8400).lognormal(0.6, 5),
        UserClass("hov2", 0.6, 800 / 8400),
        UserClass("truck", 50 / 60, 400 / 8400, pce=2, banned=[2]),
    ]
    behaviour = pigou.Exponential(0.03), pigou.Deterministic()
    instance = pigou.Instance(lanes, classes, pigou.Trips([1], [2], [8400]), *behaviour)
    found = pigou.solve(instance, scheme=Scheme(Charge(links=[2], classes=["sov"]), "revenue"))
    assert found.status == "optimal"
    for level in (0.8, 1.2, 1.35, 3, 5.3):
        fixed = Charge(links=[2], classes=["sov"], level=level)
        assert pigou.solve(instance, scheme=fixed).revenue < found.revenue
