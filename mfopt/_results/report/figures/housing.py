"""Plots of a housing plan, and of the people in the system under it."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...._support import style
from ...._support.style import BLUE, INK, PALE, RED

HEIGHT = 2.9


def draw_plan(plan: pd.DataFrame) -> Figure:
    page, axes = style.new_plot("year", "built in the year", height=HEIGHT)
    axes.bar(plan["year"] - 0.2, plan["houses_built"], 0.38, color=BLUE, label="houses")
    axes.bar(
        plan["year"] + 0.2, plan["shelter_built"], 0.38, color="white", ec=RED, hatch="////", label="shelter places"
    )
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", color=PALE)
    return style.with_legend(page)


def draw_people(people: pd.DataFrame, groups: Sequence[str]) -> Figure:
    page = Figure(figsize=(style.WIDTH + 3 * (len(groups) - 1), HEIGHT), layout="constrained")
    years = people["year"]
    for position, group in enumerate(groups, start=1):
        axes = style.dressed(page.add_subplot(1, len(groups), position, xlabel="years", ylabel=f"people {group}"))
        axes.plot(years, people[f"{group}_mean"], color=BLUE, linewidth=1.8, label="simulated")
        low, high = people[f"{group}_low"], people[f"{group}_high"]
        axes.fill_between(years, low, high, color=BLUE, alpha=0.2, linewidth=0, label="9 runs in 10")
        axes.plot(years, people[f"{group}_fluid"], color=INK, linewidth=1.4, linestyle=(0, (3, 2)), label="fluid")
        axes.set(xlim=(0, round(years.max(), 1)), ylim=(min(people[f"{group}_fluid"].min(), 0), None))
        axes.grid(axis="y", color=PALE)
    return style.with_legend(page)
