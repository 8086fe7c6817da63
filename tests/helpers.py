from dataclasses import replace

import forking
import pytest

import pigou

PAPER = {"choice.theta": 1, "demand.beta": 0.03, "demand.pivot": False, "routes.kind": "efficient"}
"""The keys of Zhao and Kockelman (2006), which the reference values were found under."""


ON_FIXED_ROUTES = "The route gap is|cheaper route outside the route set"
"""What pigou says of a route set that lacks the routes which tolls make cheapest."""


def expecting(*phrases):
    """Marks tests that warn with these words. Any other PigouWarning fails its test."""
    return pytest.mark.filterwarnings(f"ignore:.*({'|'.join(phrases)}):pigou.PigouWarning")


def in_paper_form(instance):
    """With no pivot, and with the paper's θ, β and routes in place of the defaults."""
    return replace(
        instance,
        choice=pigou.Logit(1.0) if instance.choice == pigou.Logit() else instance.choice,
        demand=pigou.Exponential(0.03)
        if instance.demand == pigou.Exponential()
        else instance.demand,
        routes=instance.routes or (pigou.Efficient() if instance.choice.stochastic else None),
        pivot=False,
    )


def pigou_command(*arguments, cwd, env=None, timeout=300):
    """Run the real command. Whatever it is given, it must not end in a traceback."""
    done = forking.python(["-m", "pigou", *arguments], cwd, env, timeout)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def paper_town(**keys):
    return pigou.load_instance("town", keys, paper=True)


def village(choice, **changes):
    """Two ways from 1 to 4 with a cross street, for cars and for lorries that count double."""
    delay = pigou.BPR([4, 7, 2, 6, 3, 5], [500, 700, 400, 600, 500, 400])
    network = pigou.Network(
        [1, 1, 2, 2, 3, 4], [2, 3, 3, 4, 4, 1], delay, length=[3, 6, 1, 4, 2, 5]
    )
    classes = [pigou.UserClass("car", 0.2, 0.8), pigou.UserClass("lorry", 0.7, 0.2, pce=2)]
    trips = pigou.Trips([1, 2, 1, 4], [4, 4, 3, 2], [900, 300, 300, 200])
    instance = pigou.Instance(network, classes, trips, pigou.Exponential(0.1), choice)
    return replace(instance, **{"routes": pigou.AllRoutes(), **changes})
