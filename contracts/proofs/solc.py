"""Asks the compiler for just the output that is needed. Forge would build all the bytecode."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# By its path: the `solc` that comes with Slither would download a compiler.
COMPILER = "../.tools/solc"


def read_sources(files: Iterable[str]) -> dict[str, str]:
    """The text of these files and of all that they import, by path. solc-js reads no file itself."""
    sources: dict[str, str] = {}
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        if file not in sources:
            sources[file] = Path(file).read_text()
            for name in re.findall(r'^import [^;"]*"([^"]+)";', sources[file], re.MULTILINE):
                folder = Path(file).parent if name.startswith(".") else Path("node_modules")
                waiting.append(os.path.normpath(folder / name))
    return sources


def build(sources: dict[str, str], outputs: dict[str, dict[str, list[str]]]) -> Any:
    """The compiler's reply in standard JSON. Exits on an error."""
    request = {
        "language": "Solidity",
        "sources": {file: {"content": text} for file, text in sources.items()},
        "settings": {
            "evmVersion": "osaka",
            "viaIR": True,
            "optimizer": {"enabled": True},
            "remappings": ["@openzeppelin/=node_modules/@openzeppelin/"],
            "outputSelection": outputs,
        },
    }
    reply = json.loads(
        subprocess.check_output([COMPILER, "--standard-json"], input=json.dumps(request), text=True)
    )
    for error in reply.get("errors", []):
        if error["severity"] == "error":
            sys.exit(error["formattedMessage"])
    return reply
