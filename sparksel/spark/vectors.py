"""Spark's vectors as SQL sees them: structs, which another program may have filled in."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from sparksel.columnar.vectors import DENSE, MALFORMED_SIZE, SPARSE, malformed_vector


def sparse_size(struct: Column) -> Column:
    """Each sparse vector's size, with null for a dense or null one, and a mark if malformed."""
    is_sized = (struct["type"] == SPARSE) & (struct["size"] >= 0)
    is_dense = struct.isNull() | (struct["type"] == DENSE)
    return F.when(is_dense, None).when(is_sized, struct["size"]).otherwise(MALFORMED_SIZE)


def vector_size(struct: Column) -> Column:
    """Each vector's size. The type field says whether to trust its size field or its values."""
    return F.when(struct["type"] == SPARSE, struct["size"]).otherwise(F.size(struct["values"]))


def is_sound(struct: Column) -> Column:
    """Whether each vector passes the checks of Spark's constructor, which `unwrap_udt` skips."""
    indices = struct["indices"]
    has_sound_indices = (
        (F.size(indices) == F.size(struct["values"]))
        & (indices == F.sort_array(F.array_distinct(F.array_compact(indices))))
        & (F.coalesce(F.get(indices, 0), F.lit(0)) >= 0)
        & (F.coalesce(F.array_max(indices), F.lit(-1)) < struct["size"])
    )
    is_dense = struct.isNull() | (struct["type"] == DENSE)
    return is_dense | ((struct["type"] == SPARSE) & has_sound_indices)


def checked_struct(vector: Column, name: str) -> Column:
    """The vector as a struct, which fails the query on a malformed one."""
    struct, refusal = F.unwrap_udt(vector), malformed_vector(f"The column {name!r}")
    return F.when(is_sound(struct), struct).otherwise(F.raise_error(F.lit(str(refusal))))
