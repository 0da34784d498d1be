"""Capacity planning for a homeless care system: how much housing and shelter to build, and when.

After Burgess, Singham and Rhodes-Leader, *Time-varying capacity planning for designing large-scale
homeless care systems*. The cheap model is their fluid, which has houses fall vacant at a steady
rate from the day they open; in the simulator a new resident seldom leaves for years.

`build` makes the `case` from a `scenario`, one of the `plans` and the `care_system`.
"""
