import ast

from reference import ROOT

FLOORS = [
    "errors",
    "numerics",
    "data",
    "model",
    "likelihood",
    "results",
    "inference",
    "studies",
    "plots",
    "reporting",
    "cli",
]


def test_each_floor_imports_only_from_those_before_it():
    package, against = ROOT / "bayes_masked", []
    for path in package.glob("*/**/*.py"):
        folders = path.relative_to(package).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1 and node.module:
                imported = node.module.partition(".")[0]
                if FLOORS.index(imported) > FLOORS.index(folders[0]):
                    against.append(f"{path.relative_to(package)} imports {imported}")
    assert against == []
