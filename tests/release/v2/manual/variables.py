import mfopt
from mfopt import Choice, Integer, Real
from mfopt.simulators import Named


def profit(rng, pallets, price, site):
    trade, wealth = {"station": (900, 6), "mall": (500, 12)}[site]
    demand = trade * 2 ** (-price / wealth) * rng.lognormal(0, 0.1)
    return price * min(demand, pallets) - 4 * pallets


bounds = {"pallets": Integer(0, 500, step=25), "price": Real(1, 40), "site": Choice(["station", "mall"])}
problem = mfopt.Problem(Named(profit), bounds, maximize=True)
result = mfopt.solve(problem, {"pallets": 300, "price": 8, "site": "station"}, budget=1000, seed=1, tolerance="2%")
print(result.point)
