"""Replays every fixture under a folder, and fails on any disagreement."""

import json
import sys
from collections import Counter
from pathlib import Path

from . import trust
from .validation import judge


def replay(root: Path) -> bool:
    tally: Counter[str] = Counter()
    for history in sorted(root.rglob("history.consignment")):
        folder = history.parent
        name = folder.relative_to(root)
        try:
            chains = trust.load(folder / "trust.toml")
        except trust.NotCovered as chain:
            tally["not covered"] += 1
            print(f"not covered  {name}: needs {chain}")
            continue
        recorded = json.loads((folder / "expected.json").read_text())
        expected = (recorded["verdict"], recorded["reason_code"])
        found = judge(history.read_bytes(), chains)
        if found == expected:
            tally["agree"] += 1
        else:
            tally["disagree"] += 1
            print(f"DISAGREES    {name}: expected {expected}, found {found}")
    print(", ".join(f"{tally[k]} {k}" for k in ("agree", "disagree", "not covered")))
    return tally["agree"] > 0 and tally["disagree"] == 0


if __name__ == "__main__":
    sys.exit(0 if replay(Path(sys.argv[1])) else 1)
