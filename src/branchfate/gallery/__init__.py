"""Named models."""

from branchfate.gallery.paper import e1, e2

__all__ = ["e1", "e2"]
