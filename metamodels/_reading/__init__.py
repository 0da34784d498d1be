"""Tables as people and simulation packages save them.

One of the `sources` gives rows of cells, and their `layout` a `table`. Its `summaries` are left out, its columns get
`roles`, and the rest are sifted for `variables`. `columns` takes these steps, and turns the cells into `numbers` and
`labels`. Told tables, exports and a program's output go through the same `text`, `sources` and `numbers`.

A guess is acted on where a name and the values agree. Where only one of them speaks, the reading stops with a message
that names the lines or columns, and the option that settles it.
"""
