"""The searches again, sharing no code with the package: every subset is refitted from the rows."""

import copy

import numpy as np
from scipy import special, stats

DEFAULTS = {"trace": (0.05, 0.01), "scaled_cp": (0.01, 0.01), "pvalue": (0.05, 0.10)}


class BruteForce:
    ebic_weight = 1.0
    robust = True

    def __init__(self, X, y, criterion, classes=False, weights=None, groups=None, relative=False):
        self.X, self.y, self.criterion, self.classes = X, y, criterion, classes
        self.n, self.relative = len(y), relative
        self.w = np.ones(self.n) if weights is None else weights / weights.mean()
        grouped = {column for group in groups or [] for column in group}
        self.terms = {j: [j] for j in range(X.shape[1]) if j not in grouped}
        self.terms.update({min(group): list(group) for group in groups or []})
        if not classes:
            self.noise = self.rss(self.terms) / (self.n - self.rank(self.terms) - 1)

    def design(self, terms):
        """An intercept and independent columns that span the terms."""
        design = np.ones((self.n, 1))
        for column in (c for term in terms for c in self.terms[term]):
            wider = np.column_stack([design, self.X[:, column]])
            design = wider if np.linalg.matrix_rank(wider, tol=1e-7) == wider.shape[1] else design
        return design

    def rank(self, terms):
        return self.design(terms).shape[1] - 1

    def solve(self, design, target, rows=slice(None)):
        root = np.sqrt(self.w[rows])
        return np.linalg.lstsq((design[rows].T * root).T, (target[rows].T * root).T, rcond=None)[0]

    def rss(self, terms):
        design = self.design(terms)
        return self.w @ (self.y - design @ self.solve(design, self.y)) ** 2

    def press(self, terms):
        design, rows = self.design(terms), np.arange(self.n)
        errors = [self.y[i] - design[i] @ self.solve(design, self.y, rows != i) for i in rows]
        return self.w @ np.square(errors)

    def scatters(self, terms):
        values = self.design(terms)[:, 1:]
        indicators = (self.y[:, None] == np.unique(self.y)).astype(float)
        within = values - indicators @ self.solve(indicators, values)
        total = values - np.average(values, axis=0, weights=self.w)
        return (within.T * self.w) @ within, (total.T * self.w) @ total

    def wilks(self, terms):
        if not self.classes:
            return self.rss(terms) / self.rss([])
        return np.divide(*map(np.linalg.det, self.scatters(terms))) if terms else 1.0

    def score(self, terms):
        n, k = self.n, self.rank(terms)
        if self.criterion == "trace":
            return np.trace(np.linalg.solve(*self.scatters(terms))) - k if terms else 0.0
        if self.criterion == "press":
            return self.press(terms)
        if self.criterion == "pvalue":
            return self.wilks(terms)
        if self.criterion == "cp":
            return self.rss(terms) / self.noise - n + 2 * (k + 1)
        if self.criterion == "scaled_cp":
            return (self.rss(terms) + 2 * k * self.noise) / self.rss([])
        penalty = 2 if self.criterion == "aic" else np.log(n)
        extra = min(len(terms), k) * self.candidacy() * (self.criterion == "ebic")
        if self.classes:
            return n * np.log(self.wilks(terms)) + penalty * k * (len(set(self.y)) - 1) + extra
        return n * np.log(self.rss(terms) / n) + penalty * (k + 1) + extra

    def candidacy(self):
        return 2 * self.ebic_weight * np.log(len(self.terms))

    def statistic(self, smaller, term):
        return self.n * np.log(self.wilks(smaller) / self.wilks([*smaller, term]))

    def inflation(self, column):
        """The sandwich variance of a column's score over the textbook one."""
        w, x = self.w, self.X[:, column] - np.average(self.X[:, column], weights=self.w)
        u = (self.y - np.average(self.y, weights=w)) ** 2
        if self.classes:
            share = np.array([w[self.y == label].sum() for label in self.y]) / self.n
            u = (1 - share) / share
        return (w**2 @ (x**2 * u)) / ((w @ x**2) * (w @ u) / self.n)

    def g_test(self, column):
        x = self.X[:, column]
        if not self.classes and np.ptp(self.w) == 0:
            v = max(self.inflation(column), 1)
            coincident_rows = self.n * np.corrcoef(x, self.y)[0, 1] ** 2 / v
            return 2 * (
                special.rel_entr(coincident_rows, coincident_rows / v)
                - coincident_rows
                + coincident_rows / v
            )
        pattern = x == (x.min() if len(set(x)) == 2 else 0)
        if not self.classes or min(pattern.sum(), (~pattern).sum()) < 2:
            return 0
        table = stats.contingency.crosstab(pattern, self.y).count
        return stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic

    def deflated(self, smaller, term):
        """The term's deflated gain if the guard vetoes it; otherwise None."""
        columns, added = self.terms[term], self.rank([*smaller, term]) - self.rank(smaller)
        if not self.robust or not added:
            return None
        inflations = np.maximum([self.inflation(column) for column in columns], 1)
        alone = copy.copy(self)
        alone.terms = {**self.terms, **{-1 - column: [column] for column in columns}}
        shares = np.array([alone.statistic(smaller, -1 - column) for column in columns])
        unit = np.log(self.n) * (len(set(self.y)) - 1 if self.classes else 1)
        if len(columns) > 1:
            inflations[shares / inflations > unit + self.candidacy()] = 1
        inflation = shares.sum() / (shares / inflations).sum()
        penalty = unit * added + self.candidacy()
        limit, share = (3, 0.5) if np.ptp(self.w) == 0 else (1.5, 1)
        deflated = self.statistic(smaller, term) / inflation
        is_spared = max(map(self.g_test, columns)) > penalty
        is_vetoed = inflation > limit and deflated < share * penalty and not is_spared
        return deflated - penalty if is_vetoed else None

    def guarded_gain(self, smaller, term, leaving=False):
        deflated = self.deflated(smaller, term) if self.criterion == "ebic" else None
        if deflated is None:
            return self.gain(smaller, term)
        return deflated if leaving else -np.inf

    def gain(self, smaller, term):
        larger = [*smaller, term]
        added = self.rank(larger) - self.rank(smaller)
        if not added:
            return -np.inf
        if self.criterion == "pvalue":
            ratio = self.wilks(larger) / self.wilks(smaller)
            effect = len(set(self.y)) - 1 if self.classes else 1
            error = self.n - effect - self.rank(larger)
            if min(added, effect) > 1:  # exact when either is 2
                ratio, error = np.sqrt(ratio), 2 * (error + added + effect - 2 - max(added, effect))
            return -stats.f.logsf((1 / ratio - 1) * error / (added * effect), added * effect, error)
        gain = (self.score(larger) - self.score(smaller)) * (1 if self.criterion == "trace" else -1)
        if self.relative:
            return gain / self.score(smaller) if self.score(smaller) else gain * 1e100
        return gain

    def search(self, method, blocks=8, most=np.inf, include=()):
        alpha, beta = DEFAULTS.get(self.criterion, (0, 0))
        if self.criterion == "pvalue":
            alpha, beta = -np.log([alpha, beta])
        held = list(include)

        def outside():
            return sorted(set(self.terms) - set(held))

        def step(pool):
            gains = {term: self.guarded_gain(held, term) for term in pool}
            if gains and len(held) < most and max(gains.values()) > alpha:
                held.append(max(gains, key=gains.get))
                return gains
            return None

        def prune():
            while free := sorted(set(held) - set(include), reverse=True):
                losses = {
                    term: self.guarded_gain([t for t in held if t != term], term, leaving=True)
                    for term in free
                }
                if min(losses.values()) >= beta and len(held) <= most:
                    return
                held.remove(min(losses, key=losses.get))

        def play(pool, enter, drop):
            gains, winners, left = {term: self.guarded_gain(held, term) for term in pool}, [], []
            for block in range(blocks):
                own = [term for term in pool if term % blocks == block]
                if own and gains[best := max(own, key=gains.get)] > enter:
                    winners.append(best)
                    left += [t for t in own if t != best and (drop is None or gains[t] > drop)]
            for term in sorted(winners, key=lambda t: (-gains[t], t)):
                if len(held) < most and self.guarded_gain(held, term) > -np.inf:
                    held.append(term)
            return sorted(left)

        if method == "backward":
            for term in outside():
                held.extend([term] if self.gain(held, term) > -np.inf else [])
        elif method == "pfst":
            pool = play(outside(), -np.inf, None)
            while pool:
                pool = play(pool, alpha, alpha)
            pool = outside()
            while pool:
                pool = play(pool, alpha, None)
        else:
            pool = outside()
            while method == "dfb" and most == np.inf and (gains := step(pool)):
                pool = [term for term in pool if gains[term] > beta and term not in held]
            while step(outside()):
                if method == "stepwise":
                    prune()
        if method != "forward":
            prune()
        return held

    def columns(self, terms):
        return sorted(column for term in terms for column in self.terms[term])


def held_out_probabilities(reference, held, X):
    """LDA's posteriors for new rows, from a refit on `held`."""
    columns = reference.columns(held)
    indicators = (reference.y[:, None] == np.unique(reference.y)).astype(float)
    means = reference.solve(indicators, reference.X[:, columns])
    within = reference.scatters(sorted(held))[0] / (reference.n - indicators.shape[1])
    deviations = X[:, None, columns] - means
    distances = ((deviations @ np.linalg.inv(within)) * deviations).sum(axis=2)
    return special.softmax(np.log(reference.w @ indicators) - distances / 2, axis=1)
