"""Makes the `skiff` package importable from the sources that the binary put in the environment."""

import os
import sys
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec


class CarriedPackage(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    def __init__(self) -> None:
        variables = [name for name in os.environ if name.startswith("SKIFF_SOURCE_")]
        modules = [os.environ.pop(name).partition("\n") for name in variables]
        self.sources = {path: source for path, _, source in modules}

    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        filename = self.get_filename(name)
        if filename in self.sources:
            return ModuleSpec(name, self, is_package=filename.endswith("/__init__.py"))
        return None

    def get_filename(self, name: str) -> str:
        stem = name.replace(".", "/")
        return f"{stem}/__init__.py" if f"{stem}/__init__.py" in self.sources else f"{stem}.py"

    def get_data(self, path: str) -> bytes:
        return self.sources[path].encode()


sys.meta_path.insert(0, CarriedPackage())
