"""The mathematics again, by brute force with SciPy, sharing nothing with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy import integrate, stats

FAMILIES = {
    "exponential": {"rate": 1 / 700},
    "weibull": {"shape": 1.7, "scale": 900.0},
    "lognormal": {"mu": 6.4, "sigma": 0.8},
    "loglogistic": {"shape": 2.5, "scale": 700.0},
    "gamma": {"shape": 2.2, "scale": 350.0},
}
FLEXIBLE = {"shape": 1.4, "scale": 800.0, "drift": 0.5, "drift_anchor": 0.3}
FLEXIBLE |= {f"drift_{place}": 0.6 * np.sin(place) for place in range(1, 24)}
# Each structure's text, and whether the system works given which of a, b, c and d do.
STRUCTURES = {
    "series(a, b, c, d)": lambda a, b, c, d: a & b & c & d,
    "parallel(a, b, c, d)": lambda a, b, c, d: a | b | c | d,
    "k_of_n(2, a, b, c, d)": lambda a, b, c, d: 1 * a + b + c + d >= 2,
    "k_of_n(3, a, b, c, d)": lambda a, b, c, d: 1 * a + b + c + d >= 3,
    "series(d, parallel(a, series(b, c)))": lambda a, b, c, d: d & (a | (b & c)),
    "k_of_n(2, parallel(c, a), d, b)": lambda a, b, c, d: 1 * (a | c) + d + b >= 2,
}


def distribution(family, p):
    return {
        "exponential": lambda: stats.expon(scale=1 / p["rate"]),
        "weibull": lambda: stats.weibull_min(p["shape"], scale=p["scale"]),
        "lognormal": lambda: stats.lognorm(p["sigma"], scale=np.exp(p["mu"])),
        "loglogistic": lambda: stats.fisk(p["shape"], scale=p["scale"]),
        "gamma": lambda: stats.gamma(p["shape"], scale=p["scale"]),
        "flexible": lambda: Drifting(p),
    }[family]()


class Drifting:
    """A Weibull hazard times the exponential of a broken line, integrated numerically between its corners."""

    def __init__(self, p):
        self.weibull, self.drifts = (p["shape"], p["scale"]), [p[f"drift_{place}"] for place in range(1, 24)]
        self.knots = np.log(p["scale"]) + p["drift_anchor"] + np.sinh(0.27 * np.arange(-13, 10)) / 2.16

    def rate(self, log_age):
        shape, scale = self.weibull
        return shape * np.exp(shape * (log_age - np.log(scale)) + np.interp(log_age, self.knots, self.drifts))

    def cumulative(self, age):
        edges = np.minimum([*self.knots, *self.knots[-1] + np.arange(1, 9)], np.log(age))
        nodes, weights = np.polynomial.legendre.leggauss(20)
        halves = np.diff(edges)[:, None] / 2
        between = self.rate(edges[:-1, None] + halves * (1 + nodes)) * halves * weights
        return self.rate(edges[0]) / self.weibull[0] + between.sum()

    def sf(self, age):
        return np.exp(-self.cumulative(age))

    def cdf(self, age):
        return -np.expm1(-self.cumulative(age))

    def pdf(self, age):
        return self.rate(np.log(age)) / age * self.sf(age)


class SomeOf:
    """A life that only a fraction of the pieces have."""

    def __init__(self, fraction, life):
        self.fraction, self.life = fraction, life

    def sf(self, age):
        return 1 - self.cdf(age)

    def cdf(self, age):
        return self.fraction * self.life.cdf(age)

    def pdf(self, age):
        return self.fraction * self.life.pdf(age)

    def rvs(self, units, random_state):
        ages = self.life.rvs(units, random_state=random_state)
        return np.where(random_state.random(units) < self.fraction, ages, np.inf)


def in_series(*working):
    return np.all(working, axis=0)


class System:
    """Sums over every state of the components."""

    def __init__(self, lives, works=in_series):
        self.lives, self.works = lives, works
        self.states = np.array(list(itertools.product([True, False], repeat=len(lives))))

    def _chances(self, age):
        up, down = (np.array([getattr(life, side)(age) for life in self.lives.values()]) for side in ("sf", "cdf"))
        return np.where(self.states, up, down)

    def reliability(self, age):
        return self._chances(age).prod(axis=1)[self.works(*self.states.T)].sum()

    def density(self, age, names):
        chances, total = self._chances(age), 0.0
        for place, (name, life) in enumerate(self.lives.items()):
            without = self.states & (np.arange(len(self.lives)) != place)
            critical = self.works(*self.states.T) & ~self.works(*without.T)
            total += life.pdf(age) * np.delete(chances, place, 1).prod(axis=1)[critical].sum() if name in names else 0
        return total

    def chance(self, start, end, names, times=lambda age: 1.0):
        return integral(lambda age: self.density(age, names) * times(age), start, end)

    def draw(self, rng, units):
        """Return each unit's age at failure and its cause."""
        ages = np.array([life.rvs(units, random_state=rng) for life in self.lives.values()])
        stopping = np.array([np.where(self.works(*(ages > own)), np.inf, own) for own in ages])
        return stopping.min(axis=0), np.array(list(self.lives))[stopping.argmin(axis=0)]

    def records(self, rng, units, masking=0.3, until=np.inf):
        age, cause = self.draw(rng, units)
        sets = ["|".join(n for n in self.lives if n == own or rng.random() < masking) for own in cause]
        failed = age < until
        columns = {"status": np.where(failed, "failed", "running"), "candidates": np.where(failed, sets, "")}
        return pd.DataFrame({"time": np.minimum(age, until), **columns})


def integral(function, start, end):
    low = np.log(start) if start else np.log(end) - 60
    return integrate.quad(
        lambda x: function(np.exp(x)) * np.exp(x), low, np.log(end), epsabs=0, epsrel=1e-10, limit=200
    )[0]


def weibulls(parameters, works=in_series):
    return System({name: distribution("weibull", own) for name, own in parameters.items()}, works)


def weibull_cost(frame):
    """Minus the log-likelihood of Weibulls in series, as a function of each one's log shape and log scale."""
    ages, suspects = frame[["time"]].to_numpy(), frame["candidates"].str.get_dummies("|").filter(regex=".").to_numpy()

    def cost(point):
        shape, scale = np.exp(point[::2]), np.exp(point[1::2])
        cumulative = (ages / scale) ** shape
        return cumulative.sum() - np.log((suspects * shape / ages * cumulative).sum(axis=1)[suspects.any(axis=1)]).sum()

    return cost


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def estimates(fit, column="estimate", **options):
    return fit.summary(**options).set_index(["component", "parameter"])[column]


def quantile_error(draws, level, effective):
    """The Monte Carlo standard error of a quantile, from the spread of the quantiles beside it."""
    margin = np.sqrt(level * (1 - level) / effective)
    return np.ptp(np.quantile(draws, [level - margin, level + margin])) / 2
