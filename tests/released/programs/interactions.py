from dataclasses import replace

import pigou

town = pigou.load_instance("town")
network = replace(town.network, opposing=0.3, interactions=[(1, 2, 0.5)])
best = pigou.solve(replace(town, network=network), method="newton")
print(best.links()[["link", "toll", "cross_toll"]])
