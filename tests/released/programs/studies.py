import pigou

road = pigou.Network([1], [2], pigou.BPR([10], [1800]), ["road"])
both = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 11], [1800, 900]), ["road", "lane"])
classes = [pigou.UserClass("all", 0.25)]
today = pigou.Today(tolls={"road": 0.5}, network=road)
study = pigou.Instance(both, classes, pigou.Trips([1], [2], [2800]), today=today, currency="€")

best = pigou.solve(study)
print(best.road_gain, best.toll_gain, best.baseline.flows)

print(best.origins(), best.skims(), best.select_link(["lane"]))
pigou.save(best, "lane", tables="skims", select_link=["lane"], workbook=True)
