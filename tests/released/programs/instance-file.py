import pigou

town = pigou.load_instance("town", {"choice.theta": 5})
print(town.source.settings, town.source.files, town.source.notes)
