"""The examples in the manual and in the docstrings run.

A page's ``python`` and ``sh`` blocks run in order, beside a copy of examples/, and the Python ones share
a namespace. A block in any other language, such as ``console``, is only shown. What a block
installs with pip goes to a temporary folder. Outside the README, a block that asks nothing of the shell but
to run `stablehinf` runs in this process, which saves a second of imports for each command.
"""

import doctest
import importlib
import os
import re
import shlex
import signal
import subprocess
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pytest
from support.command import run

from stablehinf import list_strategies

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^ *(?P<fence>`{3,})(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *(?P=fence) *$", re.M | re.S)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)")
PLAIN_COMMAND = re.compile(r"""stablehinf( +([\w./:=,%+-]|'[^']*'|"[^"$`\\]*")+)*( +#.*)?""")
"""Words and quotes, in which a shell would expand and redirect nothing."""
HANG_SECONDS = 600


def examples(text: str) -> Iterator[tuple[str, str]]:
    """The language and code of each block to run, padded so that an error gives the page's line."""
    for block in FENCED.finditer(text):
        if block["language"] in ("python", "sh"):
            padding = "\n" * text.count("\n", 0, block.start("code"))
            yield block["language"], padding + textwrap.dedent(block["code"])


def run_examples(page: Path) -> None:
    namespace = {"__name__": "__main__"}
    for language, code in examples(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
        elif page.name != "README.md" and (commands := plain_commands(code)):
            for command in commands:
                ran = run(*command[1:])
                assert ran.status == 0, f"this command of {page.name} failed:\n{shlex.join(command)}\n{ran}"
        else:
            run_shell(code, page.name)


def plain_commands(code: str) -> list[list[str]]:
    """The words of each line, or nothing if the block needs a shell."""
    lines = code.replace("\\\n", "").strip().splitlines()
    is_plain = all(map(PLAIN_COMMAND.fullmatch, lines))
    return [shlex.split(line, comments=True) for line in lines] if is_plain else []


def run_shell(code: str, name: str) -> None:
    command = ["bash", "-e", "-c", code, name]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as shell:
        try:
            assert shell.wait(HANG_SECONDS) == 0, f"this block of {name} failed:\n{code.strip()}"
        finally:
            with suppress(ProcessLookupError):  # Whatever the block left running.
                os.killpg(shell.pid, signal.SIGKILL)


def prose_of(page: Path) -> str:
    return FENCED.sub("", page.read_text("utf-8"))


def anchors_of(page: Path) -> list[str]:
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def modules_with_examples() -> Iterator[str]:
    for package in sorted(ROOT.glob("*/stablehinf*/")):
        for path in sorted(package.rglob("*.py")):
            if ">>> " in path.read_text("utf-8"):
                yield ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p.read_text("utf-8")))], ids=lambda p: p.name
)
def test_the_examples_on_a_page_run(page, workdir, site):
    run_examples(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_on_a_page_lead_to_files_and_headings(page):
    for name, anchor in LINK.findall(re.sub(r"`[^`\n]*`", "", prose_of(page))):
        target = page.parent / (name or page.name)
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{name}#{anchor}"


def test_the_manual_names_every_flag_of_every_command():
    manual = set(re.findall(r"--[a-z-]+", " ".join(page.read_text("utf-8") for page in PAGES)))
    for command in re.findall(r"^  ([a-z]+)  ", run("--help").stdout, re.M):
        assert set(re.findall(r"^  (--[a-z-]+)", run(command, "--help").stdout, re.M)) - manual == set()


def test_the_manual_gives_each_option_of_a_strategy_with_its_default():
    page = (ROOT / "docs/strategies.md").read_text("utf-8").replace("`", "")
    rows = {
        f"| {o.name} | {o.default.removesuffix('.0')} |"
        for s in list_strategies().strategies
        for o in s.options
    }
    assert rows and [row for row in rows if row not in page] == []


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_in_docstrings_give_what_they_show(name, workdir):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(importlib.import_module(name), optionflags=flags, verbose=False)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "block",
    [
        "```sh\nfalse\ntrue\n```",
        "```sh\nstablehinf design missing.toml\nstablehinf version\n```",
        "```sh\nstablehinf roots (s+1)\n```",  # A shell needs that in quotes.
        "- item\n\n  ```python\n  assert False\n  ```",
    ],
)
def test_an_example_that_fails_is_noticed(block, workdir):
    page = workdir / "page.md"
    page.write_text(f"```console\nnot a command\n```\n\n{block}\n")
    with pytest.raises(AssertionError):
        run_examples(page)
