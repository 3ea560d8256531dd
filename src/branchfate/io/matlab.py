"""MATLAB's .mat files, up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from branchfate._typing import Matrix
from branchfate.errors import ModelError
from branchfate.io import limits
from branchfate.io.arrays import Variables, sound_sparse
from branchfate.io.places import damage_reported, quoted

_KIND = "a MATLAB file"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def read_mat(data: bytes) -> Variables:
    from scipy.io import matlab

    with damage_reported(_KIND):
        if matlab.matfile_version(io.BytesIO(data))[0] == 1:
            data = _unpacked(data)
        listed = matlab.whosmat(io.BytesIO(data))
    return {
        name: partial(_variable, data, name, shape, kind) for name, shape, kind in listed if name[:2] != "__"
    }


def _variable(data: bytes, name: str, shape: tuple[int, ...], kind: str) -> Matrix:
    from scipy.io import loadmat

    if kind in {"struct", "object", "function", "opaque"}:
        raise ModelError(
            f"the variable {quoted(name)} is a {kind}; save plain arrays, as with save('model.mat', '-struct', "
            "'model')"
        )
    limits.require_shape(f"the variable {quoted(name)}", shape, 0 if kind in {"sparse", "logical"} else None)
    with damage_reported(_KIND):
        value = loadmat(io.BytesIO(data), variable_names=[name], spmatrix=False)[name]
        if kind == "cell":
            return np.array([cell.item() for cell in value.flat])
        return sound_sparse(value) if sparse.issparse(value) else value


def _unpacked(data: bytes) -> bytes:
    """The same file without compression. Each variable declares its size first, and gets no more."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    parts, position, total = [data[:_HEADER_BYTES]], _HEADER_BYTES, 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        element = data[position : position + 8 + size]
        position += 8 + size
        if kind == _COMPRESSED:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(element[8:], 8))[1]
        total += size
        limits.require_bytes("the unpacked file", total, limits.FILE_BYTES)
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element[8:], 8 + size)
        if len(element) != 8 + size or not _PLAIN_TYPES.issuperset(_part_types(element, order)):
            raise ValueError("a variable is cut short or garbled")
        parts.append(element)
    return b"".join(parts)


def _part_types(element: bytes, order: str) -> Iterator[int]:
    """The type of each innermost part. SciPy's reader crashes the process on a type that it does not know."""
    position = 0
    while position + 8 <= len(element):
        kind, size = struct.unpack_from(f"{order}II", element, position)
        position += 8
        if kind >> 16:
            # Up to four bytes share the tag with their type and size.
            yield kind & 0xFFFF
        elif kind != _MATRIX:
            yield kind if position + size <= len(element) else 0
            position += size + -size % 8
