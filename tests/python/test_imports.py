"""The Rust source uses its layers one way, and no two of its files depend on each other."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2] / "src"


def module_of(path):
    parts = path.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(path):
    """The text without its comments and its tests."""
    return re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])


FILES = [path for path in SOURCE.rglob("*.rs") if not {"tests", "testing", "main"} & set(module_of(path))]
CODE = {module_of(path): code_of(path) for path in FILES}


def expand(tree):
    """The paths in a use tree such as a::{b, c::{d, e}}."""
    group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    while group:
        paths = ",".join(group[1] + item.strip() for item in group[2].split(",") if item.strip())
        tree = tree[: group.start()] + paths + tree[group.end() :]
        group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    return [path.split(" as ")[0].strip().split("::") for path in tree.split(",")]


def resolve(module, path):
    """The file that defines what a path names, through any re-exports."""
    name, *rest = path
    if name in ("crate", "super", "self") or (*module, name) in CODE:
        inner = {"crate": (), "super": module[:-1], "self": module}.get(name, (*module, name))
        return resolve(inner, rest) if rest else inner
    for exported in (path for tree in re.findall(r"pub\S* use ([^;]*);", CODE[module]) for path in expand(tree)):
        if exported[-1] == name and (*module, exported[0]) in CODE:
            return resolve(module, exported)
    return module


def dependencies(module):
    code = re.sub(r"pub\S* use [^;]*;", "", CODE[module])
    paths = [path for tree in re.findall(r"\buse ([^;()\"]*);", code) for path in expand(tree)]
    paths += [
        path.split("::") for path in re.findall(r"(?<![\w:])\w+(?:::\w+)+", re.sub(r"\buse [^;()\"]*;", "", code))
    ]
    local = [path for path in paths if path[0] in ("crate", "super") or (*module, path[0]) in CODE]
    return {resolve(module, path) for path in local} - {module}


GRAPH = {module: dependencies(module) for module in CODE}


def test_imports_are_followed_through_re_exports():
    assert {("solver", "linear"), ("linalg", "vector")} <= GRAPH[("solver", "newton")]


def test_each_layer_uses_only_those_before_it():
    layers = re.findall(r"^mod (\w+);", CODE[()], re.MULTILINE)
    for module, used in GRAPH.items():
        later = [other for other in used if module and layers.index(other[0]) > layers.index(module[0])]
        assert not later, f"{module} uses {later}"


def test_no_files_depend_on_each_other():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(CODE)


def test_the_layers_that_serve_every_physics_know_none():
    words = re.compile(r"temperature|heat|thermal|concentration|scalars?\b|(?<![a-z])laws?\b|physics", re.I)
    # Here a scalar is one number: in SIMD, HDF5 and XDMF.
    numbers = re.compile(r'simd::\{Scalar|<Scalar,|(read|write)_scalar|"Scalar"')
    served = [path for path in FILES if module_of(path)[:1] in [("solver",), ("fem",), ("scheme",), ("output",)]]
    assert len(served) > 50
    assert not {path: found for path in served if (found := words.findall(numbers.sub("", path.read_text())))}
