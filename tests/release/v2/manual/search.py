import mfopt

problem = mfopt.Problem(
    lambda x, rng: (x[0] - 12) ** 2 + (x[1] - 25) ** 2 + rng.normal(),
    bounds=[(0, 40), (0, 40)],
    low_fidelity=lambda x: (x[0] - 10) ** 2 + (x[1] - 30) ** 2,
)
for method in [
    "rspline",
    mfopt.RSpline(line_search=False, neighborhood=2),  # R-SPLINE(0), with the paper's N²
    mfopt.GatedRSpline.note_2024(),
    mfopt.GatedRSpline(metamodel="autoregressive", audit="always"),
]:
    print(mfopt.solve(problem, [30, 5], budget=150, seed=1, method=method).x)
