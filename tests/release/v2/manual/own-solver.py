import mfopt
from mfopt.solvers import Restarts, check_solver


class Descent:
    """Move to the best neighbour. When none is better, look again with twice the replications."""

    name = "descent"
    takes_choices = True

    def __init__(self, first_size=2):
        self.first_size = first_size

    def search(self, run):
        x, size = run.start, self.first_size
        while True:  # the end of the budget raises
            path = run.new_path(size)
            path.values([x, *run.neighbours(x)])
            if (path.best == x).all():
                size *= 2
            x = path.best
            run.recommend(x)


check_solver(Descent())

problem = mfopt.Problem(
    lambda x, rng: 50 - (x[0] / 25 - 6) ** 2 - (x[1] != 1) + rng.normal(),
    {"pallets": mfopt.Integer(0, 500, step=25), "rule": mfopt.Choice(["fifo", "priority"])},
    maximize=True,
)
result = mfopt.solve(problem, budget=300, seed=1, method=Descent())
assert result.point == {"pallets": 150, "rule": "priority"}

comparison = mfopt.compare(problem, [Descent(), Restarts(local=Descent()), "random-search"], budget=300, seeds=3)

class Once:
    name = "once"
    takes_choices = True

    def search(self, run):
        path = run.new_path(5)
        try:
            path.values(run.draw(1000))
        finally:
            run.recommend(path.best)


assert mfopt.solve(problem, budget=200, seed=1, method=Once()).fun > 45
