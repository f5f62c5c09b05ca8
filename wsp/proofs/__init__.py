"""The certificate checker. It is the trusted part, so it imports the model and nothing else.

docs/certificates.md specifies the format, and says why each kind of record is sound.
"""

from os import PathLike

from wsp.model.errors import InputError, quote
from wsp.model.interrupts import surfacing_interrupts
from wsp.model.problem import Problem, require_problem
from wsp.proofs.fault import Fault

MAGIC = b"wsp-certificate "


def check_proof(problem: Problem, path: str | PathLike[str]) -> list[str]:
    """The faults of a certificate that the problem has no plan. The list is empty when the certificate holds."""
    from wsp.proofs.checker import check

    require_problem(problem)
    if not isinstance(path, str | PathLike):
        raise InputError(f"a certificate is named by a path, not {quote(path)}")
    try:
        with open(path, "rb") as file, surfacing_interrupts():
            if file.read(len(MAGIC)) != MAGIC:
                return ["the file is not a certificate: it does not start with 'wsp-certificate'"]
            if file.readline(20) != b"1\n":
                return ["the certificate is cut off or of another version: this release reads version 1"]
            check(problem, file)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    except MemoryError:
        return ["the certificate needs more memory than the checker allows itself"]
    except Fault as fault:
        return [str(fault)]
    return []


def is_certificate(path: str | PathLike[str]) -> bool:
    """Whether the file starts as a certificate does, even if it is cut off."""
    try:
        with open(path, "rb") as file:
            return file.read(8) == MAGIC[:8]
    except OSError:
        return False
