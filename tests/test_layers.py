"""The layers of docs/architecture.md, held by reading every import."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from support.places import ROOT

LAYERS = {
    "models": {"models", "numpy", "numba", "scipy", "sklearn", "highspy", "polars"},
    "transforms": {"transforms", "models", "numpy", "numba", "scipy", "polars", "filterpy", "sklearn"},
    "data": {"data", "models", "numpy", "numba", "polars"},
    "sql": set(),
}
FOLDERS = {*LAYERS, "pipelines"}
FILE_MODULES = {"pathlib", "shutil", "tempfile", "tomllib", "csv", "glob", "sqlite3", "subprocess", "socket"}


def imports(path):
    """The folder or library behind each import of a source file, and whether the import is relative."""
    package = ["drawbar", *path.relative_to(ROOT).parent.parts]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split(".")[0], False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0], False
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] + (node.module or "").split(".")
            yield from (([*filter(None, base), alias.name][1], True) for alias in node.names)


def sources(folder):
    return sorted((ROOT / folder).rglob("*.py"))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_what_it_may(layer):
    allowed = LAYERS[layer] | (set(sys.stdlib_module_names) - FILE_MODULES)
    found = {(str(path.relative_to(ROOT)), name) for path in sources(layer) for name, _ in imports(path)}
    assert {(path, name) for path, name in found if name not in allowed} == set()


def test_the_folders_reach_each_other_by_relative_imports():
    found = [(path, *entry) for folder in FOLDERS for path in sources(folder) for entry in imports(path)]
    assert any(name == "models" and relative for _, name, relative in found)
    assert [path for path, name, relative in found if name in FOLDERS | {"drawbar"} and not relative] == []


def import_graph():
    """The modules that each module imports, anywhere in its file. A module is a tuple of names."""
    paths = [path.relative_to(ROOT) for folder in FOLDERS for path in sources(folder)]
    modules = {path.parent.parts if path.stem == "__init__" else path.with_suffix("").parts: path for path in paths}
    graph = {module: set() for module in modules}
    for module, path in modules.items():
        for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*path.parts[: -node.level], *filter(None, (node.module or "").split(".")))
                graph[module] |= {(*base, each.name) if (*base, each.name) in modules else base for each in node.names}
    return {module: imported - {module} for module, imported in graph.items()}


def test_no_files_import_each_other_in_a_cycle():
    graph = import_graph()
    assert ("models", "vehicle", "powertrain") in graph["models", "driving", "forces"]
    TopologicalSorter(graph).prepare()  # raises with the cycle


def test_no_packages_import_each_other_in_a_cycle():
    siblings = defaultdict(set)
    for module, imported in import_graph().items():
        for other in imported:
            differing = [k for k, (one, two) in enumerate(zip(module, other, strict=False), 1) if one != two]
            if differing:
                siblings[module[: differing[0]]].add(other[: differing[0]])
    assert ("pipelines", "lake") in siblings["pipelines", "stages"]
    TopologicalSorter(siblings).prepare()


def test_data_moves_one_way():
    """A stage knows no later stage, and neither the stages nor the lake read the published database."""
    # Ingest and timelines count as part of processing: the three share the rules of what a recording is.
    order = ["process", "checks", "calls", "faults", "calibration", "price", "savings"]
    stages = [("pipelines", "stages", name) for name in order]
    readers = {("pipelines", name) for name in ("warehouse", "views", "flows", "cli", "api")} | {("sql",)}
    graph, backward = import_graph(), []
    assert set(stages) <= graph.keys()
    for module, imported in graph.items():
        if module[:2] in (("pipelines", "stages"), ("pipelines", "lake")):
            stage = stages[0] if module[2:3] in (("ingest",), ("timelines",)) else module[:3]
            later = readers.union(stages[stages.index(stage) + 1 :] if stage in stages else ())
            backward += [(module, other) for other in imported if later & {other[:1], other[:2], other[:3]}]
    assert backward == []
    assert [path for path in sources("pipelines/stages") if "duckdb" in dict(imports(path))] == []


def test_one_class_name_names_one_class():
    homes = defaultdict(list)
    for path in (path for folder in FOLDERS for path in sources(folder)):
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text(encoding="utf-8"), re.MULTILINE):
            homes[name].append(str(path.relative_to(ROOT)))
    assert "Train" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_folder_of_code_is_a_package_and_so_reaches_the_wheel():
    folders = {path.parent for folder in FOLDERS for path in sources(folder)}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_the_public_functions_import_no_heavy_library():
    code = (
        "import sys; from drawbar.pipelines import read_line, read_train; "
        "from drawbar.models import optimize, simulate; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "drawbar.models" in loaded
    assert {"prefect", "duckdb", "sklearn", "highspy", "filterpy", "matplotlib"}.isdisjoint(loaded)
