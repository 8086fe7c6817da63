from dataclasses import replace

import pigou

town = pigou.load_instance("town")  # on efficient routes
best = pigou.solve(replace(town, routes=pigou.Generated(gap=1e-4)))
print(best.route_gap, best.untolled.route_gap)
print(best.routes())  # a row a route
