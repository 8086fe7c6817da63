import pigou

result = pigou.run("town-generated")
print(result.reference.verdict)
print(result.reference.links())  # the optimal tolls
print(result.trials())  # the gap at every trial
