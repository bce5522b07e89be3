"""The posterior of a life-stress model under a `ranges` prior.

With z = offset + shape * ln(exposure), a cell is one value of the slopes and the shape. In a cell
the offset has a log-concave density, which is tabulated, and every life and survival is monotone in
it. A marginal is then a weighted sum over cells, which are laid on a grid or sampled.
"""
