import pigou

result = pigou.run("town")
pigou.save(result, "results/town", figures="pdf")

stored = pigou.load_result("results/town")
stored.summary()["welfare_gain"]
stored.tables()["links"]  # a data frame, to the last bit

run = pigou.run("town", noise=0.03, seeds=10, phi=0, max_trials=10)
figure = pigou.plot_gaps(run)
figure.axes[0].set_title("3% noise", loc="right")
figure.savefig("gaps.pdf")
