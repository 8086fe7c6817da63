import pyomo.environ as pyo

import pigou

model = pigou.build_model("town", "welfare")
model.cap = pyo.Constraint(expr=model.x[37] <= 1500)
capped = pigou.solve_model(model)
print(capped.welfare, capped.tolls[36], model.dual[model.cap])  # 311,801, 2.40 and 1.81


def cap_the_bridge(model):
    model.cap = pyo.Constraint(expr=model.x[37] <= 300)


model, capped = pigou.solve_edited("town-generated", "welfare", cap_the_bridge)
print(capped.route_gap, model.dual[model.cap])
