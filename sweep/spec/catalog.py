"""Finding the model that a spec names: a built-in one, or a class of the user's."""

import importlib
import sys
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import solver
from solver.solving.checks import DECORATOR, check_class
from sweep.errors import SpecError, suggestion
from sweep.spec.class_digest import MARK, class_digest, format1_digest
from sweep.spec.keys import canonical
from sweep.spec.user_code import OURS, Code


@dataclass(frozen=True)
class ModelSource:
    """What a worker needs to find the same model."""

    name: str
    code: Code | None = None  # the user's files, where they lie beside the spec
    digest: str | None = None  # of the user's code, so that results of two versions are never mixed
    given: type[solver.Model] | None = None  # a class passed from Python, which travels by cloudpickle
    defaults: Mapping[str, Any] = field(default_factory=dict, compare=False)  # a store's, where they are not today's

    def load(self) -> type[solver.Model]:
        if self.given is not None:
            return self.given
        if self.name in solver.MODELS:
            return solver.MODELS[self.name]
        module_name, _, class_name = self.name.partition(":")
        try:
            module = self.code.load(module_name) if self.code else importlib.import_module(module_name)
        except (Exception, SystemExit) as error:
            raise SpecError(f"model: {self._not_imported(module_name, error)}") from error
        model = getattr(module, class_name, None)
        if isinstance(model, type) and not _is_model(model):
            raise SpecError(f"model: {class_name} is not a solver.Model. Write: class {class_name}(solver.Model):")
        if not _is_model(model):
            names = [name for name, value in vars(module).items() if _is_model(value)]
            raise SpecError(
                f"model: {module_name} has no solver.Model named {class_name}. {suggestion(class_name, names)}"
            )
        return _checked(model)

    def made(self, attrs: Mapping[Any, Any]) -> bool:
        """Whether the store that has these attributes was begun with this code."""
        stored = attrs.get("model_digest")
        if stored is None or stored.startswith(MARK) or not (self.digest or "").startswith(MARK):
            return stored == self.digest
        if (former := format1_digest(self.load())) is None and attrs["model"] == self.name:
            doubt = f"The store's record of {self.name} is too old to check. The class is taken to be unchanged."
            warnings.warn(doubt, stacklevel=1)
            return True
        return stored == former

    def _not_imported(self, module: str, error: BaseException) -> str:
        problem = f"cannot be imported: {type(error).__name__}: {error}"
        if self.code is None:
            return f"{module}, which is no file beside the spec, {problem}"
        folder = Path(self.code.folder)
        files = {str(folder / name) for name in self.code.files}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}," if frames else module
        if isinstance(error, TypeError) and any(word in str(error) for word in ("frozen", "non-default argument")):
            problem += f". Write {DECORATOR} above the class."
        for ours in OURS:
            if f"'{ours}'" in str(error) and (folder / f"{ours}.py").is_file():
                problem += f". {_rename(folder / f'{ours}.py')}"
        return f"{place} {problem}"


def find_model(name: Any, folder: Path) -> ModelSource:
    """`name` is a built-in model's, "module:Class" with the module in `folder` or installed, or a class."""
    if isinstance(name, ModelSource):
        return name
    if _is_model(name):
        built_in = [key for key, model in solver.MODELS.items() if model is name]
        if built_in:
            return ModelSource(built_in[0])
        given = _checked(name)
        return ModelSource(f"{name.__module__}:{name.__qualname__}", digest=class_digest(given), given=given)
    if isinstance(name, str) and ":" in name:
        return _from_module(name, folder)
    if isinstance(name, str) and canonical(name) in solver.MODELS:
        return ModelSource(canonical(name))
    problem = "is missing" if name is None else f'is "{name}", which is not a model'
    raise SpecError(
        f'model {problem}. {suggestion(str(name or ""), solver.MODELS)} For your own, write "module:Class".'
    )


def _from_module(given: str, folder: Path) -> ModelSource:
    """The user's model "module:Class", from a file in `folder` or else from an installed package."""
    path, _, class_name = (part.strip() for part in given.rpartition(":"))
    # A store keeps only the module's name, so that its file may move.
    folder, module = (folder / Path(path).expanduser().parent).resolve(), Path(path).name.removesuffix(".py")
    name = f"{module}:{class_name}"
    if not all(module.split(".")):
        raise SpecError(f'model is "{given}", but it must be "module:Class", with module.py beside the spec.')
    if module in OURS and (folder / f"{module}.py").is_file():
        raise SpecError(f"model: {_rename(folder / f'{module}.py')}")
    if (code := Code.read(folder, module)).files:
        return ModelSource(name, code, code.digest)
    if Path(path).name != path:
        raise SpecError(f"model: there is no file {folder / module}.py. Check its name and folder.")
    model = ModelSource(name).load()
    if file := getattr(sys.modules[module], "__file__", None):  # installed: its own package's files count
        root = Path(file).parents[module.count(".") + (Path(file).stem == "__init__")]
        if (code := Code.read(root, module, within=module.partition(".")[0])).files:
            return ModelSource(name, digest=code.digest)
    return ModelSource(name, digest=class_digest(model))


def _rename(file: Path) -> str:
    return f"{file} has the name of this project's package {file.stem}, so Python takes one for the other. Rename it."


def _is_model(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, solver.Model) and value is not solver.Model


def _checked(model: Any) -> type[solver.Model]:
    try:
        check_class(model)
    except solver.BewleyError as error:
        raise SpecError(f"model: {error}") from None
    return model
