import pigou

sweep = pigou.sweep("town", {"choice.theta": [0.5, 1, 5]}, rules=["msa", "half"], folder="thetas")
sweep.table()  # also .trials(), .failed and .summary()
sweep.plot("trials", "toll_gap").savefig("thetas.pdf")

from dataclasses import replace

town = pigou.load_instance("town")


def spread(sigma):
    return replace(town, classes=pigou.UserClass("all", 0.18).lognormal(sigma))


pigou.sweep(spread, {"sigma": [0.1, 0.3, 0.6]}).table()
