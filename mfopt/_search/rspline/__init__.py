"""R-SPLINE (Wang, Pasupathy and Schmeiser, 2013), one of the paper's algorithms to a module.

`retrospective` is Algorithms 1 and 2, `pli` is Algorithm 3, `spli` is Algorithm 4, and `ne` is the
neighbourhood enumeration of section 3.2. `geometry` says which points they look at. The solver `RSpline`
assembles them as the paper does.
"""
