"""What the tests in a browser share."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

PHONE = {"width": 390, "height": 800}
UNFOLD = """async () => {
    document.querySelectorAll('details').forEach(each => each.open = true);
    for (const image of document.images) { image.loading = 'eager'; await image.decode(); }
}"""


def fungp(*arguments):
    command = shutil.which("fungp", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    subprocess.run([command, *arguments], check=True, capture_output=True)


def open_fleet(page, run_dir):
    page.goto((run_dir / "report" / "index.html").as_uri())


def sideways(page):
    return page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")


def rows(page, selector):
    cells = "[...row.cells].map(cell => [...cell.childNodes].map(node => node.textContent).join(' ').trim())"
    script = f"rows => rows.filter(row => !row.hidden).map(row => {cells})"
    return page.locator(f"{selector} tbody tr").evaluate_all(script)


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]
