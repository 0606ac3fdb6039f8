"""How a selected pair acts on the label, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.encoding.pairs import Pair, with_products

_NEARLY = 0.75  # of the largest effect of a sign, from which another is told too
_NOTICEABLE = 0.3  # of the largest effect of either sign


@dataclass(frozen=True)
class Interaction:
    """Two selected features that act together, over and above what each does alone."""

    name: str
    features: list[str]
    shape: str
    share: float  # of the fit; half of it is in the share of each feature


def describe_pair(
    pair: Pair, names: Sequence[str], slopes: Floats, responses: Mapping[str, float]
) -> str:
    """Say where a pair raises and lowers the response that it moves most.

    `slopes` has a row for each of its columns. `responses` come with their spreads.
    """
    first, second = pair.factors
    cells = list(product(first.points.items(), second.points.items()))
    factors = [(first.at(ours), second.at(theirs)) for (_, ours), (_, theirs) in cells]
    rows = with_products(*(np.array(own).T for own in zip(*factors, strict=True)))
    # A rare level may have a wild effect, and yet matters little.
    weights = np.sqrt([ours.share * theirs.share for (_, ours), (_, theirs) in cells])
    effects = weights[:, None] * (rows.T @ pair.mixing @ slopes) / [*responses.values()]
    strongest = int(np.round(np.abs(effects).max(axis=0), 9).argmax())
    scaled = np.round(effects[:, strongest] / (np.abs(effects).max() or 1), 6)

    phrases = []
    for word, signed in (("higher", scaled), ("lower", -scaled)):
        told = np.argsort(-signed, kind="stable")[:2]
        told = np.sort(told[signed[told] >= max(_NEARLY * signed.max(), _NOTICEABLE)])
        if places := [(cells[at][0][0], cells[at][1][0]) for at in told]:
            phrases.append(f"{word} where {_where(names, places)}")
    response = [*responses][strongest]
    return "; ".join(phrases) + (f" (for {response})" if response else "")


def _where(names: Sequence[str], places: Sequence[tuple[str, str]]) -> str:
    """One or two places in words. What both say of a feature is said once."""
    ours, theirs = (list(dict.fromkeys(own)) for own in zip(*places, strict=True))
    if len(ours) == len(theirs) == 2:
        return ", or ".join(f"{names[0]} {a} and {names[1]} {b}" for a, b in places)
    return f"{names[0]} {_either(ours)} and {names[1]} {_either(theirs)}"


def _either(sayings: Sequence[str]) -> str:
    return " or ".join([sayings[0], *(own.removeprefix("is ") for own in sayings[1:])])
