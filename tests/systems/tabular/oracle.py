"""Device models run by their own methods, in plain Python. It imports nothing from the project."""

import numpy as np

from tests.systems.built_in.oracle import split_mix


def _murmur(x):
    x = (x ^ x >> 16) * 0x85EBCA6B % 2**32
    x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
    return x ^ x >> 16


def outcomes(model, state, action, collided=False):
    """Each next state within the caps, with its probability, in the order of `step`."""
    found = {}
    for probability, following in (model.collided if collided else model.step)(state, action):
        held = {name: min(getattr(following, name), cap) for name, cap in model.caps.items()}
        if probability > 0:
            following = following._replace(**held)
            found[following] = found.get(following, 0) + probability
    return found


def reachable(model):
    states = [model.start]
    for state in states:
        for action in model.actions:
            if model.allowed(state, action):
                states += [each for each in outcomes(model, state, action) if each not in states]
    return states


class ModelOracle:
    def __init__(self, scenario, key, energy):
        self.groups = [g for g in scenario["devices"] for _ in range(g.get("count", 1))]
        self.models = [group["model"] for group in self.groups]
        self.resources, self.key, self.energy = scenario.get("resources", {}), key, energy
        self.collides = scenario.get("contention") == "collision"
        self.interference = scenario.get("interference")
        self.states, self.slot = [model.start for model in self.models], 0
        self.debts = [dict.fromkeys(group.get("budgets", {}), 0.0) for group in self.groups]

    def fallback(self, n):
        return next(a for a in self.models[n].actions if self.models[n].allowed(self.states[n], a))

    def use(self, n, action, name):
        return self.models[n].uses(self.states[n], action).get(name, 0)

    def extra(self, n, action, name):
        return self.use(n, action, name) - self.use(n, self.fallback(n), name)

    def may(self, n, action):
        if not self.models[n].allowed(self.states[n], action):
            return False
        if any(self.use(n, action, name) > amount for name, amount in self.resources.items()):
            return False
        return self.energy == "cost" or all(
            self.extra(n, action, name) <= 0
            or np.float32(debt) + self.use(n, action, name) <= limit * (1 + 1e-7)
            for name, debt in self.debts[n].items()
            for limit in [self.groups[n]["debt_limits"][name]]
        )

    def masks(self):
        return [self.may(n, a) for n, model in enumerate(self.models) for a in model.actions]

    def fit(self, taken):
        return all(
            sum(self.use(n, action, name) for n, action in enumerate(taken)) <= amount + 1e-9
            for name, amount in self.resources.items()
        )

    def grant(self, asked):
        taken = [self.fallback(n) for n in range(len(asked))]
        queue = [n for n, action in enumerate(asked) if self.may(n, action)]
        together = [asked[n] if n in queue else action for n, action in enumerate(taken)]
        if self.collides or self.fit(together):
            return together
        for n in list(queue):
            if all(self.extra(n, asked[n], name) <= 0 for name in self.resources):
                taken[n] = asked[n]
                queue.remove(n)
        for turn in range(len(queue)):
            share = (split_mix(split_mix(self.key, 4 * turn), self.slot) >> 11) / 2**53
            place = turn + int(share * (len(queue) - turn))
            queue[turn], queue[place] = queue[place], queue[turn]
            tried = [asked[n] if n == queue[turn] else action for n, action in enumerate(taken)]
            taken = tried if self.fit(tried) else taken
        return taken

    def collisions(self, taken):
        hit = [False] * len(taken)
        for name, amount in self.resources.items() if self.collides else ():
            uses = [self.use(n, action, name) for n, action in enumerate(taken)]
            hit = [
                h or (use > 0 and sum(uses) > amount + 1e-9)
                for h, use in zip(hit, uses, strict=True)
            ]
        if self.interference:
            numbers = [model.actions.index(a) for model, a in zip(self.models, taken, strict=True)]
            rows = {name: np.array([self.row(name)]) for name in self.states[0]._fields}
            own = split_mix(split_mix(self.key, 2 << 32), self.slot)
            for n, probability in enumerate(self.interference(np.array([numbers]), rows)[0]):
                hit[n] |= (split_mix(own, n) >> 11) / 2**53 < probability
        return hit

    def step(self, numbers):
        """The slot's cost, each device's uses, and the number of denied requests."""
        asked = [model.actions[number] for model, number in zip(self.models, numbers, strict=True)]
        taken, cost, uses = self.grant(asked), 0.0, []
        hit = self.collisions(taken)
        bits = split_mix(split_mix(self.key, 1 << 32), self.slot)
        for n, (model, action) in enumerate(zip(self.models, taken, strict=True)):
            cost += model.cost(self.states[n], action)
            uses.append(model.uses(self.states[n], action))
            for name, budget in self.groups[n].get("budgets", {}).items():
                self.debts[n][name] = max(self.debts[n][name] - budget + uses[n].get(name, 0), 0)
            drawn = _murmur((_murmur((n + bits) % 2**32) + (bits >> 32)) % 2**32) >> 1
            found = outcomes(model, self.states[n], action, hit[n])
            place = np.searchsorted(np.cumsum(list(found.values())), drawn / 2**31, "right")
            self.states[n] = list(found)[place]
        self.slot += 1
        return cost, uses, sum(a != b for a, b in zip(asked, taken, strict=True))

    def row(self, name):
        if name.endswith("_debt"):
            return [debts.get(name.removesuffix("_debt"), 0) for debts in self.debts]
        return [getattr(state, name, 0) for state in self.states]
