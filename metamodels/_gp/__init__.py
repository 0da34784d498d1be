"""One Gaussian process, in NumPy, and its forms.

| module | job |
| --- | --- |
| `kernels`, `core` | the terms of a covariance; the likelihood, its mode, and the posterior |
| `local`, `unfocused` | the fits with a focus and without: their units, noise and priors |
| `process`, `models` | what a user can ask of any fit; the public classes, each of which picks its fit |
| `ratio` | the form with a log link |
| `botorch_model` | a fit's face towards BoTorch, and the only module here that loads torch |
"""
