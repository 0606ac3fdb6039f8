"""Keys that Spark's hash partitioning sends to the partitions that we want."""

from __future__ import annotations

import itertools

_SEED = 42
_WORD = 2**32 - 1


def keys_of_partitions(count: int) -> list[int]:
    """For each of `count` partitions, an integer key that `repartition` sends there."""
    keys: dict[int, int] = {}
    for key in itertools.count():
        keys.setdefault(_hash(key) % count, key)
        if len(keys) == count:
            break
    return [keys[partition] for partition in range(count)]


def _hash(key: int) -> int:
    """Spark's `hash` of a long: Murmur3, which cannot change since bucketed tables rest on it."""
    state = _SEED
    for word in (key & _WORD, key >> 32):
        word = _rotated(word * 0xCC9E2D51 & _WORD, 15) * 0x1B873593 & _WORD
        state = _rotated(state ^ word, 13) * 5 + 0xE6546B64 & _WORD
    state ^= 8
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        state = (state ^ state >> shift) * factor & _WORD
    state ^= state >> 16
    return state - (state >> 31 << 32)


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & _WORD
