"""Generalised linear models by statsmodels, refitted for every set."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

LOG = sm.families.links.Log()
PEERS = {
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(LOG),
    "tweedie": sm.families.Tweedie(LOG, 1.5),
}


class Refits:
    """A table's features, with any offset in `o` and any weights in `w`."""

    def __init__(self, X, y, family, scales_weights=True):
        self.X, self.y, self.family = X, np.asarray(y), family
        self.names = [name for name in X if name not in ("o", "w")]
        self.offset = X.o.to_numpy() if "o" in X else np.zeros(len(X))
        self.weights = X.w.to_numpy() if "w" in X else np.ones(len(X))
        self.weights = self.weights / (self.weights.mean() if scales_weights else 1)

    def design(self, names):
        parts = [pd.get_dummies(self.X[[name]], drop_first=True, dtype=float) for name in names]
        return np.column_stack([np.ones(len(self.y)), *parts])

    def fit(self, names):
        given = {"offset": self.offset, "var_weights": self.weights}
        return sm.GLM(self.y, self.design(names), PEERS[self.family], **given).fit(tol=1e-12)

    def working(self, names):
        """The fit, its working weights and row scores, and the textbook search's dispersion."""
        fit, peer = self.fit(names), PEERS[self.family]
        weights = self.weights * peer.weights(fit.mu)
        scores = weights * (self.y - fit.mu) * peer.link.deriv(fit.mu)
        is_estimated = self.family in ("gamma", "tweedie")
        return fit, weights, scores, scores @ scores / weights.sum() if is_estimated else 1.0

    def rao(self, names):
        """The p-value of each other feature."""
        _, weights, scores, dispersion = self.working(names)
        found = {}
        for name in (name for name in self.names if name not in names):
            design = self.design([*names, name])
            gradient = design.T @ scores
            statistic = gradient @ np.linalg.solve(design.T * weights @ design, gradient)
            freedom = design.shape[1] - self.design(names).shape[1]
            found[name] = stats.chi2.sf(statistic / dispersion, freedom)
        return found

    def wald(self, names):
        """The p-value of each of these features."""
        fit, weights, _, dispersion = self.working(names)
        design, found, start = self.design(names), {}, 1
        covariance = dispersion * np.linalg.inv(design.T * weights @ design)
        for name in names:
            own = slice(start, start := start + self.design([name]).shape[1] - 1)
            statistic = fit.params[own] @ np.linalg.solve(covariance[own, own], fit.params[own])
            found[name] = stats.chi2.sf(statistic, own.stop - own.start)
        return found

    def steps(self, method, alpha, beta):
        """The action, feature and p-value of each step of a textbook search."""
        held, steps = list(self.names) if method == "backward" else [], []

        def enter():
            tests = self.rao(held)
            if not tests or tests[best := min(tests, key=tests.get)] >= alpha:
                return False
            held.append(best)
            steps.append(("add", best, tests[best]))
            return True

        def leave(stops_at=None):
            while (tests := self.wald(held)) and tests[worst := max(tests, key=tests.get)] > beta:
                if steps and worst == stops_at == steps[-1][1]:
                    return False
                held.remove(worst)
                steps.append(("remove", worst, tests[worst]))
            return True

        while method != "backward" and enter():
            if method == "stepwise" and not leave(stops_at=held[-1]):
                break
        if method in ("backward", "forward_backward"):
            leave()
        return steps
