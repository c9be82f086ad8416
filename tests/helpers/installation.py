"""The real command, in a process and a home folder of its own."""

import csv
import io
import os
import shutil
import subprocess
import sys

from tests.helpers.paths import ROOT

MANAGE = ROOT / "manage.py"


class Installation:
    def __init__(self, folder):
        self.folder, self.home = folder, folder / "home"
        self.environment = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
        self.environment["YAKKAN_HOME"] = str(self.home)

    def copy_home(self, other):
        """With its SQLite database."""
        shutil.copytree(other.home, self.home, dirs_exist_ok=True)

    def start(self, *arguments, output=subprocess.PIPE, errors=None, **environment):
        return subprocess.Popen(
            [sys.executable, MANAGE, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment | environment,
            stdout=output,
            stderr=errors or output,
            encoding="utf-8",
            start_new_session=True,
        )

    def run(self, *arguments, status=0, **environment):
        with self.start(*arguments, **environment) as process:
            stdout, stderr = process.communicate(timeout=200)
        assert "Traceback" not in stderr, stderr
        assert process.returncode == status, stdout + stderr
        return subprocess.CompletedProcess(arguments, status, stdout, stderr)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def exported(self, kind):
        return list(csv.DictReader(io.StringIO(self.run("export", kind).stdout)))
