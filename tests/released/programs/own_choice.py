"""A choice model of your own: nested logit, where travellers first pick how to leave home."""

from dataclasses import dataclass

import numpy as np

import pigou


@dataclass(frozen=True)
class FirstLinkNests(pigou.ChoiceModel, name="first-link"):
    """Routes that start with the same link form a nest, within which choice is sharper."""

    theta: float = 1.0
    sharper: float = 2.0

    def levels(self, routes, network):
        first_link = routes.links[routes.start[:-1]]
        keys, nest = np.unique(routes.pair * network.size + first_link, return_inverse=True)
        by_nest = np.argsort(nest)
        return [
            pigou.Nests(nest=nest[by_nest], member=by_nest, scale=self.sharper * self.theta),
            pigou.Nests(nest=keys // network.size, member=np.arange(len(keys)), scale=self.theta),
        ]


if __name__ == "__main__":
    instance = pigou.load_instance("nine-node", {"choice.model": "first-link"})
    print(pigou.compare(instance, ["eq15", "welfare", "newton"]).verdict)
