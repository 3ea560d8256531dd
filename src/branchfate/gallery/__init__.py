"""Named models. `branchfate.load(name)` gives any of `names()`; the paper's two have functions too."""

from branchfate.gallery.catalogue import names
from branchfate.gallery.paper import e1, e2

__all__ = ["e1", "e2", "names"]
