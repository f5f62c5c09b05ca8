"""Certifying an `unsat`, outside any timed run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.harness.objectives import as_tuple
from wsp.harness.saving import file_stem
from wsp.harness.validation import Record
from wsp.model.objectives import hard_part
from wsp.model.result import Status

FOLDER = "certificates"
_WRITING_ALLOWANCE = 2  # times the limit of a timed run
COLUMNS = ("certificate", "certifier", "certificate_message", "certificate_file", "certify_seconds", "check_seconds")


def certifying_job(instance: Instance, entrant: Entrant, settings: Settings, folder: Path | None = None) -> Job:
    """With a `folder`, the certificate is kept there."""
    decision = replace(instance, problem=hard_part(instance.problem, as_tuple(instance.objective)), objective=None)
    limit = settings.time_limit and settings.time_limit * _WRITING_ALLOWANCE
    job = Job(decision, entrant, replace(settings, time_limit=limit), certify=True)
    if folder is None:
        return job
    return replace(job, proof=str(folder.absolute() / FOLDER / f"{file_stem(instance.name, job.key)}.proof"))


def certifier(rows: Sequence[Record], entrants: Sequence[Entrant], default: Entrant) -> Entrant | None:
    """The solver that said unsat soonest among those that can certify. None if none said unsat at all."""
    seconds = {row["solver"]: row["seconds"] for row in rows if row["status"] == Status.UNSAT}
    able = [entrant for entrant in entrants if entrant.certifies and entrant.name in seconds]
    return min(able, key=lambda entrant: seconds[entrant.name], default=default) if seconds else None


def certificate_columns(row: Row) -> dict[str, Any]:
    """What the row of a certifying run says about its instance."""
    if row["status"] == Status.UNSAT:
        outcome, message = ("invalid", row["faults"][0]) if row.get("faults") else ("valid", "")
    else:
        outcome = "sat" if row["status"] == Status.SAT else "undecided"
        message = "" if outcome == "sat" else ": ".join(filter(None, [row["status"], row.get("message")]))
    values = (outcome, row["solver"], message, row.get("proof"), row.get("seconds"), row.get("check_seconds"))
    return dict(zip(COLUMNS, values, strict=True))
