"""Has the C compiler hold the package's copy of vrp.h to the real one."""

import ctypes
import re
import subprocess
from pathlib import Path

from vrp import _c, _errors

HEADER = Path(__file__).parents[2] / "libvrp" / "vrp.h"


def test_structs_agree() -> None:
    facts = []
    for struct in (_c.Error, _c.Range, *_c.Sized.__subclasses__()):
        name = "vrp_" + struct.__name__.lower()
        facts.append(f"sizeof({name}) == {ctypes.sizeof(struct)}")
        for field, _ in struct._fields_:
            place = getattr(struct, field)
            facts.append(f"offsetof({name}, {field}) == {place.offset} && sizeof((({name} *)0)->{field}) == {place.size}")
    source = "".join(f'_Static_assert({fact}, "{fact}");\n' for fact in facts)
    subprocess.run(["cc", "-fsyntax-only", "-include", HEADER, "-x", "c", "-"], input=source, text=True, check=True)


def test_codes_agree() -> None:
    renamed = {"HANDLE": "Closed", "KEY": "KeyMismatch", "IDENTITY": "Untrusted", "LIMIT": "OverLimit", "SYSTEM": "SystemFailure"}
    renamed["INTERNAL"] = "Error"
    names = [renamed.get(name, name.title().replace("_", "")) for name in re.findall(r"^\tVRP_ERR_(\w+)", HEADER.read_text(), re.M)]
    assert dict(enumerate(names, 1)) == {code: kind.__name__ for code, kind in _errors.BY_CODE.items()}
