"""How large will it get? The distribution of the total size.

The size counts the founders and the newborn, each with the chance o that its type is observed. Let Hᵢ(s) be
the generating function of the size of what follows one individual of type i, over the lines that die out.
It solves the model's own equation H = f(H), in which each newborn of type j stands as (1 − o + o·s) · Hⱼ.

`lines` writes that equation as a `circuit` of sums, products and laws. `expansion` finds its power series
term by term, with one solve of a fixed `linear` system for each. `tail` adds the chance of all larger
sizes. Only nonnegative numbers are added and multiplied, and none can underflow, so that every probability
is accurate in its own right and an impossible size gets exactly 0. `means` finds the mean apart from those.
"""
