"""Brings what users hand over into the one form that the native module takes."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uintp]
Csc: TypeAlias = tuple[int, Indices, Indices, Reals]
#: Anything dense with two dimensions, or any of SciPy's sparse matrices and arrays.
MatrixLike: TypeAlias = Any


def reals(name: str, values: ArrayLike) -> Reals:
    """A copy in double precision."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values.copy()
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    array = np.asarray(values.toarray() if sp.issparse(values) else values)  # type: ignore[union-attr]
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return np.array(array, dtype=np.float64, order="C")


def vector(name: str, values: ArrayLike, size: int | None = None) -> Reals:
    """A row or a column as a flat array. Where the size is known, one number stands for all."""
    array = reals(name, values)
    if array.ndim == 1 and size in (None, array.size):
        return array
    if size is not None and array.ndim == 0:
        return np.full(size, array)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must have one dimension, and has the shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have {size} entries, not {array.size}")
    return array.ravel()


def sparse(name: str, matrix: MatrixLike, columns: int | None = None) -> Any:
    """A CSC array in double precision. The zeros that a sparse matrix stores stay in its pattern."""
    if matrix is None:
        return sp.csc_array((0, columns or 0))
    if sp.issparse(matrix) and matrix.ndim == 2:
        # Small integers could overflow where duplicates are summed, so the type changes first.
        entries = sp.coo_array(matrix)
        result = sp.csc_array((reals(name, entries.data), (entries.row, entries.col)), shape=entries.shape)
    else:
        dense = reals(name, matrix)
        if dense.ndim > 2:
            raise ValueError(f"{name} must have two dimensions, and has the shape {dense.shape}")
        result = sp.csc_array(dense.reshape(0, columns or 0) if dense.shape == (0,) else np.atleast_2d(dense))
    if columns is not None and result.shape[1] != columns:
        raise ValueError(f"{name} must have {columns} columns, not {result.shape[1]}")
    if not np.isfinite(result.data).all():
        raise ValueError(f"{name} must hold finite numbers")
    return result


def csc(name: str, matrix: MatrixLike, columns: int | None = None) -> Csc:
    result = sparse(name, matrix, columns)
    return result.shape[0], result.indptr.astype(np.uintp), result.indices.astype(np.uintp), result.data
