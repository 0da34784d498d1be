"""Whether to trust a metamodel: cross-validation, plots, and the checks that any metamodel should pass."""

Z_95 = 1.959963984540054  # half the width of the intervals that cross-validation counts and the plots draw, in sds
