"""Testing models' gradients against simulation, before any search.

`design` says where to simulate and how much, `experiment` takes the points in turn, and for each output a `panel`
of models predicts before they are simulated. `scoring` turns the pairs into tables and a recommendation, and `result`
puts them into sentences.
"""

from .experiment import audit
from .result import Audit

__all__ = ["Audit", "audit"]
