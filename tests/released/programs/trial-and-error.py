import pigou

run = pigou.run("town", ["msa", "anderson"], accuracy=0.01)
print(run.verdict)
run.trials()  # also .rules(), .reference, .summary(), and pigou.save(run, folder)
