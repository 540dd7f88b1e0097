"""Running the code of a page of the manual.

`python -m tests.docs.pages PAGE ...` rewrites what the pages show as printed, and their pictures.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>not run|printed) -->\n)?```(?P<language>\S*)\n(?P<body>.*?)^```$",
    re.M | re.S,
)


def rerun(page):
    """The page's text with each block marked `printed` replaced by what the code above prints."""
    namespace, printed = {"__name__": "__main__"}, ""

    def run(block):
        nonlocal printed
        if block["mark"] == "printed":
            return f"<!-- printed -->\n```text\n{printed}```"
        if block["language"] == "python":
            padding = "\n" * block.string.count("\n", 0, block.start("body"))
            code = compile(padding + block["body"], str(page), "exec")
            if block["mark"] != "not run":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(code, namespace)
                printed = "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines())
        return block[0]

    return BLOCK.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(text := rerun(page), encoding="utf-8")
            for picture in Path().glob("*.png"):
                if f"images/{picture.name}" in text:
                    shutil.copy(picture, ROOT / "docs" / "images")
