"""Where a command runs its replications, with a Dask client, and a clean end when a cluster job's time is up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._evaluation.execution import MANNER
from .._study import Study
from .terminal import say, saying_checks

INTERRUPTED_EXIT_CODE = 130
CONNECT_SECONDS = 15
TLS_ADVICE = (
    "Name their PEM files in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, or under distributed.comm.tls in Dask's configuration."
)


@contextmanager
def running(study: Study, workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Gives the arguments that say how and where to run the study's replications."""
    if scheduler is not None and workers not in (None, 1):
        raise ValueError("Give --workers or --scheduler, not both.")
    with _terminate_as_interrupt(), saying_checks(), dask_client(scheduler) as client:
        yield study.given(workers=1 if scheduler else workers).taking(("workers", *MANNER)) | {"executor": client}


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`; None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError('--scheduler needs Dask. Install it with: pip install "mfopt[dask]"') from error
    security = _security(address)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False, security=security)
    except (OSError, ValueError) as error:
        certificates = ", and certificates from the authority that it trusts" if address.startswith("tls:") else ""
        raise OSError(
            f"No Dask scheduler answered at {address} ({error}). Give the address that `dask scheduler` "
            f"printed{certificates}."
        ) from error
    with client:
        if not client.nthreads():
            say(f"The scheduler at {address} has no workers yet. The run goes on when one joins.")
        yield client


def _security(address: str) -> Any:
    """The TLS settings of Dask's own configuration, checked against the address."""
    import dask
    from distributed import Security

    if dask.config.get("distributed.client.security-loader", None):
        return None  # the client calls it
    security = Security()
    if not address.startswith("tls://"):
        if security.require_encryption:
            raise ValueError(f"Dask is set to require encryption, so give a tls:// address in place of {address}.")
        return security
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise OSError(f"The certificates for {address} could not be read ({error}). {TLS_ADVICE}") from error
    if context is None:
        raise ValueError(f"{address} needs certificates. {TLS_ADVICE}")
    return security


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM, which SLURM sends at a job's time limit, like Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
