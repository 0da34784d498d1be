"""The fits to a whole region, with their `noise`, `shape` in x, and doubt for few points (`scarce`, `unseen`)."""
