"""Small networks of sites, and problems whose best plans are known."""

from itertools import product

import numpy as np
from scipy.optimize import brentq

from abm.channels.plan import variable_columns
from support import rule, scenario


def sites_file(folder, **columns):
    """The sites are p, q, r and so on, unless `site` names them. Each has 4 km2."""
    size = len(next(iter(columns.values())))
    columns = {"site": list("pqrstuvwxyzo")[:size], "area_km2": [4] * size} | columns
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    (path := folder / "sites.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return str(path)


def network(folder, columns, *rules, species=None, **tables):
    """The species `a` starts with the column `n`."""
    species = {"a": {"initial": "n"} | (species or {})}
    return scenario(species, *rules, landscape={"sites": sites_file(folder, **columns)}, **tables)


def value(runs, name, census=-1):
    return runs.variables[:, census, list(variable_columns(runs.park.plan).values()).index(name)]


class BudgetSplit:
    """A sum spent at a site lets each of its animals survive with chance 1 - exp(-sum / scale)."""

    def __init__(self, sites, seed=0, animals=(20, 120)):
        rng = np.random.default_rng(seed)
        self.n, self.scale = rng.integers(*animals, sites), rng.uniform(10, 60, sites).round()
        self.budget = 15.0 * sites
        self.choose = {"spent.*": (0, 60)}

    def park(self, folder):
        columns = {"n": self.n, "scale": self.scale, "spent": 0 * self.n}
        death = rule("death", rate="exp(-spent / scale)", at=0.5)
        return network(folder, columns, death, costs={"running": {"guards": "spent"}}, objective="final_number")

    def truth(self, spent):
        return -np.expm1(-np.asarray(spent) / self.scale) @ self.n

    @property
    def best(self):
        """Where the last unit buys as much at every site that gets any."""

        def spent(price):
            return (self.scale * np.log(self.n / self.scale / price)).clip(0, 60)

        return self.truth(spent(brentq(lambda price: spent(price).sum() - self.budget, 1e-6, 1e3)))


class Fences:
    """Twelve sites, of which some can be fenced. Poachers who are shut out of one put more effort into the rest."""

    def __init__(self, seed=0):
        rng = np.random.default_rng(seed)
        self.n, self.price = rng.integers(10, 100, 12), rng.integers(10, 60, 12)
        self.loss, self.budget = rng.uniform(0.3, 0.7, 12).round(2), float(self.price.sum() // 3)
        self.choose = {"fenced.*": [0, 1]}

    def park(self, folder):
        columns = {"n": self.n, "price": self.price, "loss": self.loss, "fenced": 0 * self.n}
        fences = " + ".join(f"fenced.{site}" for site in "pqrstuvwxyzo")
        death = rule("poaching", rate=f"loss * (1 - fenced) * (1 + ({fences}) / 30)", at=0.5)
        return network(folder, columns, death, costs={"running": {"fences": "price * fenced"}}, objective="a")

    def truth(self, fenced):
        fenced = np.asarray(fenced)
        return (1 - self.loss * (1 - fenced) * (1 + fenced.sum(axis=-1, keepdims=True) / 30)) @ self.n

    @property
    def best(self):
        every = np.array(list(product((0, 1), repeat=12)))
        return self.truth(every[every @ self.price <= self.budget]).max()
