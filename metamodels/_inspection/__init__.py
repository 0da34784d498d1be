"""Whether to trust a metamodel: cross-validation, plots, and the checks that any metamodel should pass."""
