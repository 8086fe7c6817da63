import pigou

bridges = pigou.Charge("bridges", links=[37, 39], upper=9)
best = pigou.solve("town", scheme=bridges)
print(best.summary()["charges"], best.welfare_gain, best.tables()["scan"])

distance = pigou.Charge("distance", links="all", per="length")
richest = pigou.Scheme([bridges], objective="revenue")
both = pigou.compare_schemes("town", {"distance": distance, "for revenue": richest})
print(both.verdict, both.schemes(), both.results["distance"].revenue)
