"""Where the checkout keeps the files that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"
RELEASES = sorted(DATA.glob("release-*.tar.gz"))
EXAMPLES = ROOT / "docs/examples"
