import pigou

road = pigou.load_instance(
    "town", {"choice.theta": 2, "demand.scale": 1.2}
)  # stands in for reality
counts = [pigou.solve(road, tolls=tolls, method="newton") for tolls in ("none", "marginal")]
fit = pigou.calibrate("town", counts, [own.tolls for own in counts], fit="trips,theta")
print(fit.verdict, fit.estimates)
best = pigou.solve(fit.instance)  # also fit.counts(), fit.summary(), and pigou.save(fit, folder)

advice = pigou.advise_counters("town", 5, tollable=[25, 37, 39])
print(advice.links, advice.verdict)
