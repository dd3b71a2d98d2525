"""Checks that imports and cimports run one way through the layers, and that each include names the others it uses.

With --fix, it rewrites the includes' first lines.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

# Each may import those before it.
LAYERS = ("runtime", "kernels", "operators", "linalg", "functions", "solvers", "fastprox", "capi")
SUFFIXES = (".py", ".pyi", ".pyx", ".pxd")

IMPORT = re.compile(r"^\s*(?:from ([\w.]+) )?c?import (\([^)]*\)|.*)", re.MULTILINE)
INCLUDE = re.compile(r'^include "(.*)"', re.MULTILINE)
PROSE = re.compile(r'""".*?"""|#[^\n]*|(?<!f)"[^"\n]*"', re.DOTALL)
USES = re.compile(r"\A# Uses: .*\n(?:#   .*\.pxi,?\n)*")


def code_of(path: Path) -> str:
    """Without comments and plain strings."""
    return PROSE.sub("", path.read_text(encoding="utf-8"))


def includes_of(path: Path) -> list[Path]:
    return [(path.parent / name).resolve() for name in INCLUDE.findall(path.read_text(encoding="utf-8"))]


def module_of(path: Path, source: Path) -> str:
    parts = path.relative_to(source).with_suffix("").parts
    return ".".join(("fastprox", *parts) if parts[0] == "_core" else parts).removesuffix(".__init__")


def layer_of(module: str) -> int:
    parts = module.split(".")
    if parts[1:2] == ["_core"]:
        return LAYERS.index(parts[2]) if parts[2:] else 0
    return LAYERS.index("capi" if parts[1:] == ["capi"] else "fastprox")


def import_graph(source: Path) -> dict[str, set[str]]:
    """What each module imports, in any of its files and at any depth of indentation."""
    files = [path for path in source.rglob("*") if path.suffix in SUFFIXES and path.name != "package.pxd"]
    graph: dict[str, set[str]] = {module_of(path, source): set() for path in files}
    for path in files:
        module = module_of(path, source)
        home = module if path.stem == "__init__" else module.rpartition(".")[0]
        for package, names in IMPORT.findall("\n".join(map(code_of, [path, *includes_of(path)]))):
            for name in re.findall(r"[\w.]+|\*", re.sub(r" as \w+", "", names)):
                base = resolve_name(package, home) if package else name
                other = f"{base}.{name}" if f"{base}.{name}" in graph else base
                if other.split(".")[0] == "fastprox" and other != module:
                    graph[module].add(other)
    return graph


def import_faults(source: Path) -> list[str]:
    graph = import_graph(source)
    faults = [
        f"{module} imports {other}, which is in a layer above it"
        for module, others in sorted(graph.items())
        for other in sorted(others)
        if layer_of(other) > layer_of(module)
    ]
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        faults.append(f"a cycle of imports: {' <- '.join(error.args[1])}")
    return faults


def definitions(code: str) -> set[str]:
    """The names at the top level of a Cython file."""
    names = set(re.findall(r"^(?:c?def (?:class|struct|enum) |class )(\w+)", code, re.MULTILINE))
    for body in re.findall(r"^cdef enum.*:\s*\n((?:[ \t]+.*\n)+)", code, re.MULTILINE):
        names |= set(re.findall(r"^\s+(\w+)", body, re.MULTILINE))
    for line in re.findall(r"^(?:def|cp?def|ctypedef) (?!class |struct |enum|extern |fused ).*", code, re.MULTILINE):
        call = re.match(r"[^=(]*?(\w+)\(", line)
        names |= {call[1]} if call else set(re.findall(r"(\w+)(?:\[\w*\])?\s*(?:=|$)", re.sub("=[^,]*", "=", line)))
    return names


def mentions(code: str) -> set[str]:
    """A name in lower case counts only where it is called, since elsewhere it may be a local variable."""
    bodies = re.sub(r"^[ \t]+(?:def|cp?def) [^=(\n]*\(", "(", code, flags=re.MULTILINE)  # less methods' own names
    called = re.findall(r"(?<![\w.])(\w+)\(", bodies)
    return set(called) | set(re.findall(r"(?<![\w.])([A-Z]\w+)", code))


def first_line(path: Path, used: list[Path]) -> str:
    names = sorted(other.name if other.parent == path.parent else f"{other.parent.name}/{other.name}" for other in used)
    lines = ["# Uses:"] if names else []
    for name in names:
        if len(lines[-1]) + len(name) > 118:
            lines.append("#  ")
        lines[-1] += f" {name},"
    return "\n".join(lines).removesuffix(",") + "\n" if lines else ""


def include_faults(source: Path, fix: bool) -> list[str]:
    faults, owners = [], {}
    for module in sorted(source.rglob("*.pyx")):
        code = {path: code_of(path) for path in includes_of(module)}
        defined = {path: definitions(text) for path, text in code.items()}
        for path, text in code.items():
            if owners.setdefault(path, module) != module:
                faults.append(f"{path} is included by both {owners[path].name} and {module.name}; cimport it")
            wanted = mentions(text) - defined[path]
            line = first_line(path, [other for other in code if defined[other] & wanted])
            given = path.read_text(encoding="utf-8")
            right = line + USES.sub("", given)
            if right != given and fix:
                path.write_text(right, encoding="utf-8")
            elif right != given:
                faults.append(f"{path} must begin with {line.strip()!r}" if line else f"{path} uses no other include")
    return faults + [f"{path} is included nowhere" for path in source.rglob("*.pxi") if path not in owners]


if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1] / "src"
    sys.exit("\n".join(import_faults(root) + include_faults(root, "--fix" in sys.argv)) or 0)
