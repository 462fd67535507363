"""The first release, from the git history, importable beside the current code."""

import importlib.util
import io
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

COMMIT = "27ef796"

_folder = tempfile.TemporaryDirectory()
_command = ["git", "archive", "--format=zip", f"{COMMIT}:hottbox_ttcp"]
_archive = subprocess.check_output(_command, cwd=Path(__file__).parents[2])
zipfile.ZipFile(io.BytesIO(_archive)).extractall(_folder.name)
_spec = importlib.util.spec_from_file_location("first_release", Path(_folder.name, "__init__.py"))
package = sys.modules["first_release"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(package)
