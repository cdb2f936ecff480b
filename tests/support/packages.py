"""Installing packages beside the environment, never into it."""

import os
from pathlib import Path


def confined_pip(folder: Path) -> dict[str, str]:
    """The variables that make pip install into this folder without a network, and Python import from it."""
    return {
        "PIP_TARGET": str(folder),
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # For this setting pip reads 0 as "no isolation".
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])),
    }


def install_plugins(folder: Path, **sources: str) -> None:
    """What installing leaves of a package with these modules, each an entry point of that name."""
    info = folder / "plugins-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugins\nVersion: 1.0\n")
    entries = "".join(f"{name} = {name}_plugin\n" for name in sources)
    (info / "entry_points.txt").write_text(f"[stablehinf]\n{entries}")
    for name, source in sources.items():
        (folder / f"{name}_plugin.py").write_text(source)
