"""A step rule of your own: weighted averages, which trust later trials more than 1/n does.

From the command line: pigou --plugin own_rule.py run town --rule msa,weighted,weighted:2
"""

from dataclasses import dataclass

import pigou


@dataclass(frozen=True)
class Weighted(pigou.StepRule, name="weighted"):
    """z is the mean of the counts so far, with a weight of nᵖ on trial n."""

    power: float = 1.0

    def step(self, history):
        weights = [n**self.power for n in range(1, history.last.number + 1)]
        return weights[-1] / sum(weights)


if __name__ == "__main__":
    print(pigou.run("town", ["msa", Weighted()], accuracy=0.001).verdict)
