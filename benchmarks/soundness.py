"""A long cross-check of `adaptive` over every kind of rule: `python -m benchmarks.soundness FIRST_SEED COUNT`.

It needs no second solver. Each plan passes the plan checker, and each unsat the certificate checker; the smallest
problems are put to brute force as well. Asking for a certificate keeps the search compiled, whatever the size.
"""

import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import wsp

sys.path.append(str(Path(__file__).parent.parent / "tests"))
_SHAPES: tuple[dict[str, Any], ...] = (
    {"steps": (3, 5), "users": (2, 3)},
    {"steps": (6, 10), "users": (3, 6), "rules": 0.8},
    {"steps": (6, 12), "users": (3, 9), "rules": 0.6},
    {"steps": (12, 18), "users": (4, 20), "rules": 0.6, "width": 14},
)


def main(first_seed: int, count: int) -> None:
    problems, oracles = __import__("problems"), __import__("oracles")
    verdicts: Counter[str] = Counter()
    with TemporaryDirectory() as folder:
        path = Path(folder, "proof")
        for seed in range(first_seed, first_seed + count):
            kinds = problems.EVERY_KIND
            kinds = kinds if seed % 3 else (wsp.Separation, wsp.AtMost, kinds[seed // 3 % len(kinds)])
            if seed % 5 == 0:  # only these have the local search over patterns, or many matchings
                kinds = (wsp.Separation, wsp.Binding, wsp.AtLeast, wsp.AtLeast if seed % 2 else wsp.AtMost)
            problem = problems.random_problem(seed, kinds, **_SHAPES[seed % 4])
            options = {"assignment": seed % 7 < 4}  # with so few users, it would leave the other searches little to do
            result = wsp.solve(problem, time_limit=10, proof=path, options=options)
            faults = wsp.check_proof(problem, path) if result.status == "unsat" else []
            if seed % 4 == 0 and not (oracles.verdict(problem) == result.status == wsp.solve(problem).status):
                faults.append("brute force disagrees")
            if faults or result.status not in ("sat", "unsat"):
                verdicts["faulty"] += 1
                print(f"seed {seed}: {result} {faults}", flush=True)
            verdicts[str(result.status)] += 1
            if (seed + 1 - first_seed) % 50_000 == 0:
                print(dict(verdicts), flush=True)
    print(f"{count:,} problems: {dict(verdicts)}")
    sys.exit(verdicts["faulty"] > 0)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
