"""Prints the licences of the crates that the binary is built from, which have to go with it."""

import json
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
NOTICE_NAMES = ("LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE", "UNLICENSE")


def linked_crates() -> Iterator[dict[str, Any]]:
    """Those of this machine's platform, without the ones that only tests or build scripts use."""
    command = ["cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", "host-tuple"]
    metadata = json.loads(subprocess.run(command, cwd=PROJECT, stdout=subprocess.PIPE, check=True).stdout)
    nodes = {node["id"]: node for node in metadata["resolve"]["nodes"]}

    reached: set[str] = set()
    waiting = [metadata["resolve"]["root"]]
    while waiting:
        for dependency in nodes[waiting.pop()]["deps"]:
            is_linked = any(use["kind"] is None for use in dependency["dep_kinds"])
            if is_linked and dependency["pkg"] not in reached:
                reached.add(dependency["pkg"])
                waiting.append(dependency["pkg"])

    return (crate for crate in metadata["packages"] if crate["id"] in reached and crate["source"])


def notices_of(crate: dict[str, Any]) -> list[str]:
    """Its licence files, including those of the C libraries that it bundles."""
    files = sorted(Path(crate["manifest_path"]).parent.rglob("*"))
    notices = [path for path in files if path.name.upper().startswith(NOTICE_NAMES) and path.is_file()]
    return [path.read_text(encoding="utf-8", errors="replace").strip() for path in notices]


def main() -> None:
    print("hasdash is built from these crates, unchanged. Cargo fetches the source of each by its name and version.\n")

    crates_by_notice: dict[str, list[str]] = defaultdict(list)
    for crate in linked_crates():
        name = f"{crate['name']} {crate['version']}"
        print(f"{name}: {crate['license']}")
        for notice in notices_of(crate):
            crates_by_notice[notice].append(name)

    for notice, names in crates_by_notice.items():
        print("", "=" * 80, ", ".join(dict.fromkeys(names)), "", notice, sep="\n")


if __name__ == "__main__":
    main()
