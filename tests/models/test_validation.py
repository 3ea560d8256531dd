import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import branchfate as bf

A, B = [0.25, 0.5], [[0.25, 0.5, 0, 0], [0, 0, 0, 0.5]]


def with_entry(value, index=(1, 2), base=B):
    array = np.array(base, dtype=type(value) if isinstance(value, complex) else float)
    array[index] = value
    return array


def large_tree(value):
    return bf.MBT(np.full(130, 0.5), with_entry(value, (129, 7, 129), np.full((130, 130, 130), 0.5 / 130**2)))


FAULTS = [
    (lambda: bf.MBT(A, with_entry(-0.1), types=["u", "v"]), r"B\[1, 2\] \(type 'v'\) is -0.1.*negative"),
    (lambda: bf.MBT(A, sparse.csc_array(with_entry(np.nan))), r"B\[1, 2\] is nan.*0 for none"),
    (lambda: bf.MBT([np.inf, 0.5], B), r"a\[0\] is inf.*finite"),
    (lambda: bf.MBT(A, with_entry(1j)), r"B\[1, 2\] is 1j, which is complex"),
    (lambda: bf.MBT(A, sparse.csr_array(with_entry(1j))), r"B\[1, 2\] is 1j, which is complex"),
    (lambda: bf.MBT(A, np.ma.masked_equal(B, 0.5)), r"B\[0, 1\] is masked"),
    (lambda: bf.MBT([0.25, None], B), r"a\[1\] is None"),
    (lambda: bf.MBT(["0.25", "0.5"], B), r"a\[0\] is '0.25', which is not a real number"),
    (lambda: bf.MBT(A, [[1], [1, 2]]), "differ in length"),
    (lambda: bf.MBT(A, np.transpose(B)), r"\(4, 2\).*transpose"),
    (lambda: bf.MBT(np.eye(2), B), "must be a vector"),
    (lambda: bf.MBT([], []), "at least one type"),
    (lambda: bf.MBT([0.25, 0.5 + 2e-8], B), r"row 1.*1.00000002.*normalize=True"),
    (lambda: bf.MBT([0], [[0]], normalize=True), "Give the type a death"),
    (lambda: bf.MBT(A, B, types=["u"]), "1 labels but the model has 2"),
    (lambda: bf.MBT(A, B, types=["u", "u"]), "'u' appears 2 times"),
    (lambda: bf.MBT(A, B, types="uv"), "ordered list"),
    (lambda: large_tree(np.nan), r"B\[129, 7, 129\] is nan"),
    (lambda: large_tree(-1e-30), r"B\[129, 7, 129\] is -1e-30"),
    (lambda: large_tree(np.inf), r"B\[129, 7, 129\] is inf"),
    (lambda: bf.MBT.from_rates([[-2.5]], [[2]], [1]), r"D0\[0, 0\] is -2.5.*Set it to -3"),
    (lambda: bf.MBT.from_rates([[-1, -1], [0, -1]], B, A), r"D0\[0, 1\] is -1.0"),
    (lambda: bf.MBT.from_rates([[-1]], B, A), r"must be \(2, 2\)"),
    (lambda: bf.EventModel([]), "no events"),
    (lambda: bf.EventModel({"I": 1}), "list of"),
    (lambda: bf.EventModel([("I", 1.0)]), r"events\[0\].*\(type, rate, offspring\)"),
    (lambda: bf.EventModel([("I", 1, []), ("I", -2, ["I"])]), r"events\[1\] of type 'I' has the rate -2.0"),
    (lambda: bf.EventModel([("I", 1j, [])]), "1j; give a real number"),
    (lambda: bf.EventModel([("I", 10**400, [])]), "finite"),
    (
        lambda: bf.EventModel([("Infected", 1, ["Infcted"])]),
        "'Infcted', which has no events. Did you mean 'Infected'",
    ),
    (lambda: bf.EventModel([(i, 1, [i + 1]) for i in range(2000)]), r"events\[1999\].*2000, which has no"),
    (lambda: bf.EventModel([("I", 1, "II")]), "give a list of types"),
    (lambda: bf.EventModel([("I", 1, None)]), r"\[\] for a death"),
    (lambda: bf.EventModel([("I", 1, {"I": 1.5})]), "1.5 offspring of type 'I'; give a whole number"),
    (lambda: bf.EventModel([("I", 0, [])]), "rate 0, like all events of type 'I'"),
    (lambda: bf.EventModel([("I", 1, [])], types=["I", "E"]), "'E' has no events"),
    (lambda: bf.EventModel([("i", 1, [])], types=["I"]), "not in types. Did you mean 'I'"),
    (lambda: bf.OffspringModel(np.ones((2, 3))), "square"),
    (lambda: bf.OffspringModel(np.ones((0, 0))), "empty"),
    (lambda: bf.OffspringModel(-1), "negative"),
    (
        lambda: bf.OffspringModel(sparse.csr_array([[0, -1.0], [1, 0]]), types=["u", "v"]),
        r"K\[0, 1\] \(type 'v'\)",
    ),
    (lambda: bf.OffspringModel(np.eye(2), dispersion=[1, 0]), "dispersion of type 1 is 0.0"),
    (lambda: bf.OffspringModel(np.eye(2), dispersion=[1, 2, 3]), "3 values for 2 types"),
    (lambda: bf.OffspringModel(np.eye(2), dispersion={0: 1}), "no value for the type 1"),
    (
        lambda: bf.OffspringModel(pd.DataFrame(np.eye(2), ["kid", "adult"], ["kid", "adlt"])),
        "Did you mean 'adult'",
    ),
    (lambda: bf.OffspringModel(pd.DataFrame({"name": ["a"], "a": [1.0]})), "index_col=0"),
    (lambda: bf.ProjectionModel(np.eye(2), np.eye(3)), "same types"),
    (
        lambda: bf.ProjectionModel([[0, 0.5], [1, 0.51]], np.eye(2), types=["seed", "adult"]),
        "'adult'.*1.01.*normalize=True",
    ),
]


@pytest.mark.parametrize(("build", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named(build, message):
    with pytest.raises(bf.ModelError, match=message):
        build()
