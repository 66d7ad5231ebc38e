"""Builds the C library into the package. Python loads that through ctypes, so one wheel serves every version."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parent / "libvrp"


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        if not SOURCE.is_dir():
            raise CompileError(f"{SOURCE} is missing: build from a whole clone of vrp")
        if not shutil.which("go"):
            raise CompileError("vrp is built with Go and a C compiler, and go is not in PATH")
        package = (HERE if self.editable_mode else Path(self.build_lib).resolve()) / "vrp"
        flags = ["-buildmode=c-shared", "-trimpath", "-buildvcs=false", "-ldflags=-s -w"]
        command = ["go", "build", *flags, "-o", str(package / "libvrp.so"), "."]
        if subprocess.run(command, cwd=SOURCE, env=os.environ | {"CGO_ENABLED": "1"}).returncode != 0:
            raise CompileError("go could not build the C library, which needs Linux or macOS and a C compiler")
        (package / "libvrp.h").unlink(missing_ok=True)
        shutil.copy(HERE.parent / "LICENSE", package)


setup(
    version=os.environ.get("VRP_VERSION", "0.0.0"),
    cmdclass={"build_py": BuildWithLibrary},
    options={"bdist_wheel": {"plat_name": sysconfig.get_platform()}},
)
