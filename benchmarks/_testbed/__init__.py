"""The parts of testbed.py.

A `job` names a run of one of the `methods`, and knows the version of its code. `running` makes it, after choosing a
`start`, and looks for `regret`. `tables` sums up the rows.
"""
