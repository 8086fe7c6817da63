import numpy as np
import pandas as pd
import pigou

links = pd.DataFrame({"from": [1, 1], "to": [2, 2], "time": [10, 15], "capacity": [900, 2000]})
network = pigou.read_network(links, time_unit="minute")
trips = pigou.read_trips(np.array([[0, 2000], [0, 0]]), zones=[1, 2])
instance = pigou.Instance(network, [pigou.UserClass("all", value_of_time=0.2)], trips)
print(pigou.solve(instance).tolls)
