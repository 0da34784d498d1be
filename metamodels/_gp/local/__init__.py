"""The fits that a search repeats at every step. They share a `view` of the data, a model of `noise` and a `prior`."""
