"""Prints sibling modules under src/ that import one another in a circle, and exits with 1 if there are any.

A name that a parent module re-exports counts as the module that defines it.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ItemPath = tuple[str, ...]


def expanded(tree: str) -> Iterator[str]:
    """`a::{b, c::{d}}` as its paths."""
    inner = re.search(r"\{([^{}]*)\}", tree)
    if not inner:
        yield from filter(None, tree.split(","))
        return
    start = max(tree.rfind(mark, 0, inner.start()) for mark in "{,") + 1
    paths = ",".join(tree[start : inner.start()] + each for each in inner[1].split(",") if each)
    yield from expanded(tree[:start] + paths + tree[inner.end() :])


def imports(module: ItemPath, text: str) -> Iterator[ItemPath]:
    """What a file's code names, from the crate's root. Its tests are left out."""
    code = re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", text)[0])
    trees = re.findall(r"\buse ([^;]*);", code) + re.findall(r"\b(?:crate|super)(?:::\w+)+", code)
    for path in (path for tree in trees for path in expanded("".join(tree.split()))):
        parts = [part for part in path.split("::") if part != "self"]
        steps = parts.count("super")
        yield tuple(parts[1:]) if parts[0] == "crate" else (*module[: len(module) - steps], *parts[steps:])


def main() -> int:
    sources = {
        tuple(part for part in path.relative_to("src").with_suffix("").parts if part != "mod"): path.read_text()
        for path in sorted(Path("src").rglob("*.rs"))
        if "tests" not in path.with_suffix("").parts
    }
    named = {module: list(imports(module, text)) for module, text in sources.items()}
    # What a module takes from its own children, by the name under which others may take it in turn.
    exports = {
        (*module, path[-1]): path
        for module, paths in named.items()
        for path in paths
        if path[: len(module)] == module and path[: len(module) + 1] in sources and len(path) > len(module) + 1
    }

    needs: dict[ItemPath, set[ItemPath]] = defaultdict(set)
    for module, paths in named.items():
        for path in (exports.get(path, path) for path in paths):
            depth = next((n for n, (own, other) in enumerate(zip(module, path, strict=False), 1) if own != other), 0)
            if depth and path[:depth] in sources:
                needs[module[:depth]].add(path[:depth])

    circles = 0
    while True:
        try:
            TopologicalSorter(needs).prepare()
            print(f"{circles} import circles")
            return int(circles > 0)
        except CycleError as error:
            circle = error.args[1]
            print(" <- ".join("::".join(each) for each in circle))
            needs[circle[1]].remove(circle[0])
            circles += 1


if __name__ == "__main__":
    sys.exit(main())
