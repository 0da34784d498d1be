"""R-SPLINE (Wang, Pasupathy and Schmeiser, 2013). The solver `RSpline` assembles these parts as the paper does."""
