"""Tries the `yakkan` on the path: the main job in Japanese, and with `--demo` the demo's pages and styles."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

BOOK = (
    "supply_point,customer_number,name,terms,plan,reading_day,first_day,size\n"
    "0300000000000000000001,1,見本,renewable-trade-lv,lighting-b,8,2024-12-08,40\n"
)


def yakkan(*arguments: str) -> str:
    return subprocess.run(["yakkan", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def try_main_job() -> None:
    Path("book.csv").write_text(BOOK)
    Path("readings.csv").write_text("supply_point,read_on,kwh\n0300000000000000000001,2025-01-08,100\n")
    yakkan("init", "--example")
    yakkan("import", "contracts", "book.csv")
    yakkan("import", "readings", "readings.csv")
    yakkan("daily", "--date", "2025-01-09")
    assert ",100,4202,382," in yakkan("export", "invoices")  # 1,373 + 100 × (24.80 + 3.49)
    yakkan("pdf", "EX-00000001")
    assert b"NotoSans" in Path("EX-00000001.pdf").read_bytes()
    assert not yakkan("verify").isascii()
    yakkan("backup", "backup.tar.gz")
    os.environ["YAKKAN_HOME"] += "-restored"
    yakkan("restore", "backup.tar.gz")
    assert ",100,4202,382," in yakkan("export", "invoices")


def try_demo() -> None:
    command = ["yakkan", "demo", "--contracts", "5", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout
            address = next(found[0] for line in demo.stdout if (found := re.search(r"http://[\d.:]+", line)))
            for path in ("/", "/admin/", "/api/v1/docs"):
                files = re.findall(r'"(/static/[^"]+)"', urlopen(address + path).read().decode())
                assert files, path
                assert all(urlopen(address + file).read() for file in files)
        finally:
            demo.terminate()


with TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ |= {"YAKKAN_HOME": f"{folder}/home", "YAKKAN_LANGUAGE": "ja"}
    try_main_job()
    if "--demo" in sys.argv:
        try_demo()
