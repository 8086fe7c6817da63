from dataclasses import replace

import pigou

network = pigou.Network(from_node=[1, 1], to_node=[2, 2], delay=pigou.BPR([10, 15], [900, 2000]))
classes = [pigou.UserClass("low", 0.15, share=0.7), pigou.UserClass("high", 0.25, share=0.3)]
instance = pigou.Instance(network, classes, pigou.Trips([1], [2], [2000]))

best = pigou.solve(instance)
sharper = pigou.solve(replace(instance, choice=pigou.Logit(theta=5)))
print(best.verdict, best.tolls, sharper.tolls)
