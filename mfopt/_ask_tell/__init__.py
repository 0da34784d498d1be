"""Ask and tell: a search whose replications are run elsewhere."""
