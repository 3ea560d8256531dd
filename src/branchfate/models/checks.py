"""Turn what users pass into clean arrays and labels, or say what is wrong with it."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import Any, Literal

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Label, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models.sparse_input import require_sound
from branchfate.numerics.segments import first_true
from branchfate.numerics.storage import dense

Labels = tuple[Label, ...] | None

_INFINITY_BITS = np.float64(np.inf).view(np.uint64)


def real_array(name: str, value: Any) -> Matrix:
    """`value` as a dense or COO array of doubles. It may share memory with `value`."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if sparse.issparse(value):
        require_sound(name, value)
        listed = sparse.coo_array(value)
        if listed.dtype.kind == "c" and (k := first_true(listed.data.imag != 0)) is not None:
            index = tuple(int(axis[k]) for axis in listed.coords)
            _refuse_entry(name, index, complex(listed.data[k]), "complex")
        return sparse.coo_array(
            (listed.data.real.astype(np.float64, copy=False), listed.coords), shape=listed.shape
        )
    if np.ma.is_masked(value):
        index = _first(np.ma.getmaskarray(value))
        raise _entry_error(name, index, " is masked; give it a value, 0 for none")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ModelError(
            f"the rows of {name} differ in length; give each the same number of entries"
        ) from None
    if array.dtype.kind == "c":
        if array.imag.any():
            index = _first(array.imag != 0)
            _refuse_entry(name, index, complex(array[index]), "complex")
        array = array.real
    if array.dtype.kind not in "fiub":
        for index, entry in np.ndenumerate(array.astype(object)):
            if not isinstance(entry, Number) or isinstance(entry, complex):
                _refuse_entry(name, index, entry, "not a real number")
    try:
        return array.astype(np.float64, copy=False)
    except OverflowError:
        raise ModelError(f"{name} holds a number above 1.8e308; rescale it") from None


def dense_array(name: str, value: Any) -> Floats:
    """As `real_array`, for input that is no larger than a vector."""
    return dense(real_array(name, value))


def vector(name: str, value: Any) -> Floats:
    """A fresh one-dimensional array from a number, a row or a column."""
    array = real_array(name, value)
    if array.ndim > 1 and sum(length > 1 for length in array.shape) > 1:
        raise ModelError(f"{name} has shape {array.shape}; it must be a vector with one entry for each type")
    if 0 in array.shape:
        raise ModelError(f"{name} is empty; a model needs at least one type")
    return dense(array).flatten()


def require_nonnegative(name: str, array: Matrix, labels: Labels = None, parent_axis: int = 0) -> None:
    """Refuse the first entry that is negative, NaN or infinite."""
    entries = array if isinstance(array, np.ndarray) else array.data
    # As integers, doubles with a minus sign lie above infinity, and so does NaN. That spares a pass.
    if entries.size == 0 or (entries.dtype == np.float64 and entries.view(np.uint64).max() < _INFINITY_BITS):
        return
    if entries.min() >= 0 and entries.max() < np.inf:
        return
    index = _first(~((entries >= 0) & (entries < np.inf)))
    entry = float(entries[index])
    if sparse.issparse(array):
        index = tuple(int(axis[index[0]]) for axis in array.tocoo().coords)
    owner = "" if labels is None else f" (type {labels[index[parent_axis]]!r})"
    raise _entry_error(name, index, f"{owner} is {entry!r}; {remedy_for(entry)}")


def remedy_for(entry: float) -> str:
    """What to tell the owner of a negative, NaN or infinite rate, probability or mean."""
    if np.isnan(entry):
        return "replace the missing value (NaN) with a number, 0 for none"
    return "it cannot be negative, so check its sign" if entry < 0 else "it must be finite, not infinite"


def owned(matrix: Matrix, order: Literal["C", "K"] = "C") -> Matrix:
    """A private copy: in NumPy's `order` if dense, CSR with no repeated or zero entries if sparse."""
    if isinstance(matrix, np.ndarray):
        return np.array(matrix, order=order)
    # Converting makes a copy already.
    is_converted = matrix.format != "csr" and isinstance(matrix, sparse.sparray)
    compressed = matrix.tocsr() if is_converted else sparse.csr_array(matrix, copy=matrix.format == "csr")
    compressed.sum_duplicates()
    if not compressed.data.all():
        compressed.eliminate_zeros()
    return compressed


def read_only(matrix: Any) -> Any:
    """What users may hold without changing the model: a read-only view, or a copy if it is sparse."""
    if not isinstance(matrix, np.ndarray):
        return None if matrix is None else matrix.copy()
    view = matrix.view()
    view.flags.writeable = False
    return view


def type_labels(types: Iterable[Label] | None, size: int | None = None) -> Labels:
    """The labels as a tuple, checked to be hashable, distinct and `size` in number."""
    if types is None:
        return None
    if isinstance(types, str | bytes | set | frozenset) or not isinstance(types, Iterable):
        raise ModelError(f"types is {types!r}; give an ordered list with one label for each type")
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in types)
    if size is not None and len(labels) != size:
        raise ModelError(f"types has {len(labels)} labels but the model has {size} types; give one for each")
    try:
        distinct = len(set(labels))
    except TypeError as error:
        raise ModelError(
            f"a label in types is not hashable ({error}); use strings, numbers or tuples"
        ) from None
    if distinct < len(labels):
        label, times = Counter(labels).most_common(1)[0]
        raise ModelError(f"the type {label!r} appears {times} times; give each type its own label")
    return labels


def suggestion(label: Label, known: Iterable[Label]) -> str:
    """' Did you mean …?' with the known label nearest to `label`, or '' if none is near."""
    by_text = {str(candidate).casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(label).strip().casefold()[:200], by_text, n=1, cutoff=0.5)
    return f" Did you mean {by_text[nearest[0]]!r}?" if nearest else ""


def positions(what: str, labels: Iterable[Label], types: Sequence[Label]) -> list[int]:
    """Where each of `labels` stands among `types`."""
    position = {label: i for i, label in enumerate(types)}
    try:
        return [position[label] for label in labels]
    except KeyError as error:
        shown = ", ".join(map(repr, types[:8])) + ", …" * (len(types) > 8)
        missing = error.args[0]
        raise ModelError(
            f"{what} names {missing!r}, which is not a type.{suggestion(missing, types)} "
            f"The types are {shown}."
        ) from None


def is_labelled_vector(value: Any) -> bool:
    """Whether `value` is a mapping or a pandas Series. SciPy's DOK array is a dict only by accident."""
    if isinstance(value, Mapping):
        return not sparse.issparse(value)
    return hasattr(value, "items") and hasattr(value, "iloc") and value.ndim == 1


def _first(mask: Any) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))


def _entry_error(name: str, index: tuple[int, ...], problem: str) -> EntryError:
    if not index:
        return EntryError(name, problem, name)
    return EntryError(f"{name}[{', '.join(map(str, index))}]", problem, name, index, f"this entry of {name}")


def _refuse_entry(name: str, index: tuple[int, ...], entry: Any, fault: str) -> None:
    raise _entry_error(name, index, f" is {entry!r}, which is {fault}; give a real number")
