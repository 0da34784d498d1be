"""A run from end to end: `solve` checks what was asked, lets a solver search until `stopping`, and has the `ending`."""
