"""Where the checkout keeps the files that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"
EXAMPLES = ROOT / "docs/examples"
