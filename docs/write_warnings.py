"""Write docs/warnings.md from the package's table of warnings. `make export` runs this."""

from pathlib import Path

from nwcal.checks.verdict import LEVELS

INTRODUCTION = """# Warnings

Each warning has a code, a message and advice. You see it in the terminal, in the report and in
`summary.json`. In Python it is a `nwcal.CalibrationWarning`, and is kept in `solution.notices`.

With no warning the verdict is `good`. Otherwise the most serious warning decides the verdict and
the headline. This page lists them under their headlines, with the most serious first.
[Symbols](symbols.md) explains the terms.
"""


def page() -> str:
    """The whole page, in Markdown."""
    parts = [INTRODUCTION]
    for level in LEVELS:
        rows = "".join(f"| `{code}` | {meaning} |\n" for code, meaning in level.meanings.items())
        parts.append(f"## {level.headline.rstrip('.')}\n\nThe verdict is `{level.verdict}`.\n")
        parts.append(f"| Code | When it is raised |\n|---|---|\n{rows}")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("warnings.md").write_text(page(), "utf-8")
