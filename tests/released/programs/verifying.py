import pigou

best = pigou.solve("town", method="newton")
flows, tolls = best.class_flows.round(), best.tolls.round(3)
print(pigou.certify("town", flows, tolls).verdict)  # not an optimum, to 1e-8
print(pigou.certify("town", flows, tolls, residual=0.01).verdict)

import pigou

bridges = pigou.Tollable([37, 39], upper=2.0)
best = pigou.solve("town", tollable=bridges)
print(best.welfare_gain, pigou.verify("town", {37: 1.0, 39: 1.0}, tollable=bridges).verdict)

import pigou
from pigou.testing import assert_equilibrium, assert_matches, assert_optimal

solution = pigou.solve("nine-node")
pigou.save(solution, "expected")

assert_equilibrium(solution)
assert_optimal(solution)
assert_matches(solution, "expected", tolerance=1e-6)
