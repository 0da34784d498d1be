"""The report's plots. `mfopt.plots` is their public face."""
