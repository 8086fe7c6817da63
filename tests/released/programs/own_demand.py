"""A demand curve of your own: one with a long tail of travellers who will pay almost anything."""

from dataclasses import dataclass

import pigou


@dataclass(frozen=True)
class Power(pigou.DemandCurve, name="power"):
    """D = (1 + β S / n)^−n, for S above −n / β. It tends to the exponential curve as n grows."""

    beta: float = 0.03
    n: float = 3.0

    def share(self, cost):
        return (1 + self.beta * cost / self.n) ** -self.n

    def surplus(self, cost):
        return (1 + self.beta * cost / self.n) ** (1 - self.n) * self.n / (self.beta * (self.n - 1))

    def inverse(self, share):
        return (share ** (-1 / self.n) - 1) * self.n / self.beta


if __name__ == "__main__":
    instance = pigou.load_instance("nine-node", {"demand.curve": "power", "demand.n": 2})
    print(pigou.compare(instance, ["eq15", "welfare", "newton"]).verdict)
