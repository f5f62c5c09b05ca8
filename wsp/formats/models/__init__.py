"""Models of a problem for other tools, and those tools' answers."""

import re

from wsp.formats.models import cnf, lp, minizinc, opb

WRITERS = {"cnf": cnf.render, "opb": opb.render, "lp": lp.render, "mzn": minizinc.render}
_START = re.compile(r"(?:c .*\n)*+p cnf |\* #variable=|[\\%] wsp model")


def recognise(text: str) -> bool:
    return _START.match(text) is not None
