"""An argument of the wrong kind gets a message with the remedy."""

import pandas as pd
import pytest

import branchfate as bf

CHAINS = bf.OffspringModel(0.9)


def likelihood(sizes):
    return bf.total_size(CHAINS, 10).log_likelihood(sizes)


SLIPS = {
    "is not a model": lambda: bf.analysis.condition_number("seir"),
    "there is no method 5": lambda: bf.analysis.compare(bf.gallery.e2(), 5),
    "is 5, but it is not a mean": lambda: bf.extinction_by(CHAINS, [7], generation_time=[5]),
    "'sizes.csv'; give the column of sizes": lambda: likelihood("sizes.csv"),
    "several columns; give the column of sizes": lambda: likelihood(pd.DataFrame({"id": [1], "size": [4]})),
}


@pytest.mark.parametrize("message", SLIPS)
def test_the_message(message):
    with pytest.raises(bf.ModelError, match=message):
        SLIPS[message]()


def test_a_method_that_was_not_compared():
    with pytest.raises(KeyError, match="there are newton"):
        bf.analysis.compare(bf.gallery.e2(), "newton")["perron"]
