"""A delay function of your own: time that grows exponentially with the load."""

from dataclasses import dataclass

import pigou
from pigou.algebra import exp


@dataclass(frozen=True, eq=False)
class Smock(pigou.Delay, name="smock"):
    """t = t₀ exp(rate · x / capacity)."""

    rate: float = 0.5

    def time(self, x):
        return self.free_flow_time * exp(self.rate * x / self.capacity)

    def slope(self, x):
        return self.time(x) * self.rate / self.capacity


if __name__ == "__main__":
    from dataclasses import replace

    instance = pigou.load_instance("nine-node")
    network = instance.network
    network = replace(network, delay=Smock(network.free_flow_time, network.capacity))
    print(pigou.compare(replace(instance, network=network), ["eq15", "welfare", "newton"]).verdict)
