import pigou

best = pigou.solve("town", method="newton")

by_theta = best.derivative(pigou.Theta())
print(by_theta.tolls, by_theta.flows, by_theta.welfare)

by_value = best.derivative(pigou.ValueOfTime("high"), relative=True)
print("Elasticity of revenue:", by_value.revenue / best.revenue)

print("One more vehicle of capacity is worth", best.derivative(pigou.Capacity(37)).welfare)

free = pigou.solve("town", tolls="none", method="newton")
print(free.links().assign(gain=free.toll_gradient()).nlargest(3, "gain")[["link", "gain"]])
