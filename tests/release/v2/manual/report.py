import mfopt
from mfopt import plots, problems

case = problems.housing(scale=100)
result = mfopt.solve(case.problem, budget=100, seed=1)

plots.progress(result).savefig("progress.png")
plots.gradients(result, ["houses_1", "shelter_1"]).savefig("gradients.png")
plots.housing_people(result, case).savefig("people.png")
result.report("housing", case)
