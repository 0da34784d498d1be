"""Experiments other than a search: the audit of a cheap model, a comparison of methods, and the frontier."""
