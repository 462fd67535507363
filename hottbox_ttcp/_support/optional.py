"""Optional dependencies, imported on use."""

import importlib
import sys
from types import ModuleType

_EXTRAS = {"matplotlib": "plot", "tqdm": "progress"}
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "dateutil": "python-dateutil"}


def require(module: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        name = _DISTRIBUTIONS.get(package, package)
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {name} "
            f"(or install hottbox_ttcp with the extra [{_EXTRAS.get(package, package)}])"
        ) from error


def is_instance(obj: object, module: str, name: str) -> bool:
    """`isinstance` that imports nothing: no object has a class whose module is not loaded."""
    cls = getattr(sys.modules.get(module), name, None)
    return cls is not None and isinstance(obj, cls)
