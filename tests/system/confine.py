"""Runs a command under a systemd unit's filter of system calls, without systemd: confine.py UNIT COMMAND..."""

import ctypes
import errno
import mmap
import os
import re
import subprocess
import sys
from pathlib import Path

ALLOW, REFUSE = 0x7FFF0000, 0x00050000 | errno.EPERM
MASKED_EQUAL = 7
PROTECTION_ARGUMENT = 2


class Comparison(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_uint),
        ("operator", ctypes.c_int),
        ("mask", ctypes.c_uint64),
        ("value", ctypes.c_uint64),
    )


def system_calls(names: list[str]) -> set[str]:
    """Spells out groups such as @system-service."""
    calls = {name for name in names if not name.startswith("@")}
    for group in set(names) - calls:
        listing = subprocess.check_output(["systemd-analyze", "syscall-filter", group], text=True)
        calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
    return calls


def allowed_by(unit: str) -> set[str]:
    allowed = system_calls(["@default"])
    for is_refusal, names in re.findall(r"^SystemCallFilter=(~?)(.*)", unit, re.MULTILINE):
        calls = system_calls(names.split())
        allowed = allowed - calls if is_refusal else allowed | calls
    return allowed


def confine(unit: str) -> None:
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    memory, calls = (ctypes.c_void_p(seccomp.seccomp_init(default)) for default in (ALLOW, REFUSE))

    for name in allowed_by(unit):
        seccomp.seccomp_rule_add(calls, ALLOW, seccomp.seccomp_syscall_resolve_name(name.encode()), 0)

    if "MemoryDenyWriteExecute=yes" in unit:
        for call, bits in ((b"mmap", mmap.PROT_EXEC | mmap.PROT_WRITE), (b"mprotect", mmap.PROT_EXEC)):
            comparison = ctypes.byref(Comparison(PROTECTION_ARGUMENT, MASKED_EQUAL, bits, bits))
            number = seccomp.seccomp_syscall_resolve_name(call)
            assert seccomp.seccomp_rule_add_array(memory, REFUSE, number, 1, comparison) == 0

    assert seccomp.seccomp_load(memory) == 0 and seccomp.seccomp_load(calls) == 0


if __name__ == "__main__":
    confine(Path(sys.argv[1]).read_text())
    os.execvp(sys.argv[2], sys.argv[2:])
