"""The state of our objects as plain data, so that a pickle outlives any change to private code.

The pickles of commit 27ef796 hold private objects instead. `Train`, `Metadata` and `Operand` must
stay in the modules that those name; `register_former_modules` stands in for the modules that moved.
"""

import sys
from collections.abc import Sequence
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias

from ._checks.names import is_marked, new_mode
from ._numerics.train import Train
from ._support.hottbox import Mode

State: TypeAlias = dict[str, Any]

_FORMER_RECORDS = {
    "_numerics.network": ["Merge", "Network"],
    "_numerics.planning": ["Plan", "Slot"],
}


def train_state(train: Train) -> State:
    return {"cores": train.cores, "layout": train.layout, "error": train.error_bound}


def restore_train(state: State | Train) -> Train:
    fields = state if isinstance(state, dict) else vars(state)
    return Train(fields["cores"], fields["layout"], fields["error"])


def modes_state(modes: Sequence[Mode]) -> list[State]:
    return [
        {"name": str(mode.name), "labels": mode.index, "given": is_marked(mode)} for mode in modes
    ]


def restore_modes(states: Sequence[State | Mode]) -> list[Mode]:
    return [
        s if isinstance(s, Mode) else new_mode(s["name"], s["labels"], s["given"]) for s in states
    ]


def plain(value: Any) -> Any:
    """Nested records, ours or a former module's, as dicts and lists."""
    if isinstance(value, list | range):
        return [plain(item) for item in value]
    return {k: plain(v) for k, v in vars(value).items()} if hasattr(value, "__dict__") else value


def register_former_modules() -> None:
    """Let `pickle` find the classes that it will ask for, as bare records."""
    for name, classes in _FORMER_RECORDS.items():
        module = ModuleType(f"{__package__}.{name}")
        vars(module).update(dict.fromkeys(classes, SimpleNamespace))
        sys.modules.setdefault(module.__name__, module)
