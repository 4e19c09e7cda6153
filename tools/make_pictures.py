"""Run the code in the README and the guides, and save each picture that follows a block of it."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
PARTS = re.compile(r"^```(?:python|pycon)\n(.*?)^```|^!\[.*?\]\((.*?)\)", re.MULTILINE | re.DOTALL)


def run(code, names):
    prompts = [line[4:] for line in code.splitlines() if line.startswith((">>> ", "... "))]
    exec("\n".join(prompts) or code, names)


if __name__ == "__main__":
    for page in (ROOT / "README.md", ROOT / "docs/guides.md"):
        names = {}
        for code, picture in PARTS.findall(page.read_text("utf-8")):
            if code:
                run(code, names)
            else:
                plt.savefig(page.parent / picture, dpi=100, bbox_inches="tight")
                plt.close("all")
