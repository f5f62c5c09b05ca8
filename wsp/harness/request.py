"""What a supervisor asks of its worker."""

from typing import Any, NamedTuple


class Request(NamedTuple):
    solver: bytes  # pickled
    question: bytes  # the problem and its objective, pickled together because they may share rules
    settings: dict[str, Any]
    repeat: bool  # the time matters, so even a decided run that was cold or very short is made again
    is_program: bool
    certify: bool = False
    proof: str | None = None  # where to keep the certificate
