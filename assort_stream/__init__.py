"""Choose the assortment with the highest expected revenue under the multinomial logit model.

The names exported here are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from assort_stream.errors import AssortError, BadInput, Unavailable

if TYPE_CHECKING:
    from assort_stream.client.client import Client
    from assort_stream.messages.sessions import Answer
    from assort_stream.solver.optimizer import Optimizer, Solution

__version__ = "0.3.0"
__all__ = ["Answer", "AssortError", "BadInput", "Client", "Optimizer", "Solution", "Unavailable"]

# Imported on first use, so that a storefront never loads numba and the solver never loads Kafka.
_HOMES = {
    "Answer": "messages.sessions",
    "Client": "client.client",
    "Optimizer": "solver.optimizer",
    "Solution": "solver.optimizer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
