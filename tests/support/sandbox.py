"""A unit's own command inside the sandbox that the unit asks for, built with bubblewrap and libseccomp.

CI has no running systemd. ``make systemd-test`` tries the same units under a real one.
"""

import ctypes
import errno
import json
import os
import shlex
import socket
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from tests.support.processes import DFC, require

CHECKOUT = Path(__file__).parents[2]
_OWN_FOLDERS = {"StateDirectory": "var/lib", "CacheDirectory": "var/cache", "RuntimeDirectory": "run"}
_KNOWN_SETTINGS = {
    # Read from the unit.
    *("ExecStart", "Environment", "WorkingDirectory", "UMask", "LoadCredential"),
    *("SystemCallFilter", "SystemCallErrorNumber", "RestrictAddressFamilies", "ProcSubset", *_OWN_FOLDERS),
    # Always in force here: no capabilities, no devices, no homes, and nothing to write to but /tmp and the
    # unit's own folders.
    *("User", "Group", "DynamicUser", "CapabilityBoundingSet", "NoNewPrivileges", "PrivateTmp"),
    *("PrivateDevices", "DevicePolicy", "DeviceAllow", "ProtectSystem", "ProtectHome", "ProtectClock"),
    *("ProtectControlGroups", "ProtectHostname", "ProtectKernelLogs", "ProtectKernelModules"),
    *("ProtectKernelTunables", "RestrictNamespaces", "RestrictRealtime"),
    # Left to the live test.
    *("LockPersonality", "RestrictSUIDSGID", "SystemCallArchitectures", "ProtectProc", "RemoveIPC"),
    *("MemoryMax", "Nice", "Type", "ExecReload", "SyslogIdentifier", "WatchdogSec", "TimeoutStartSec"),
    *("TimeoutStopSec", "Restart", "RestartSec", "RestartPreventExitStatus"),
}
_ALLOW, _REFUSE, _EQUALS = 0x7FFF0000, 0x00050000, 4  # from seccomp.h; a refusal carries an errno


def install(root, program=DFC):
    variables = os.environ | {"DESTDIR": str(root), "DFC": str(program)}
    return subprocess.run([CHECKOUT / "systemd/install.sh"], env=variables, capture_output=True, text=True)


@contextmanager
def confined(root, name, drop_in="", **options):
    """Run a unit that was installed under ``root``. The process has the command's own id as ``main_pid``."""
    unit = _read_unit((root / "etc/systemd/system" / name).read_text(), drop_in)
    variables = _variables(unit)
    command = []
    for word in shlex.split(unit["ExecStart"][-1]):
        command += shlex.split(variables.get(word[1:], "")) if word.startswith("$") else [word]
    report, reporter = os.pipe()
    with tempfile.TemporaryFile() as rules, os.fdopen(report) as report:
        _write_filter(unit, rules)
        sandbox = [
            *(require("bwrap"), "--die-with-parent", "--cap-drop", "ALL", *_file_system(root, unit)),
            *("--seccomp", str(rules.fileno()), "--info-fd", str(reporter)),
        ]
        descriptors, umask = (rules.fileno(), reporter), int(unit["UMask"][-1], 8)
        with subprocess.Popen(
            [*sandbox, *command], env=variables, pass_fds=descriptors, umask=umask, text=True, **options
        ) as process:
            try:
                os.close(reporter)
                process.main_pid = json.load(report)["child-pid"]
                yield process
            finally:
                process.kill()


def _read_unit(text, drop_in):
    unit = defaultdict(list)
    for line in [*text.split("[Service]")[1].split("[Install]")[0].splitlines(), *drop_in.splitlines()]:
        if line and not line.startswith(("#", "[")):
            key, _, value = line.partition("=")
            assert key in _KNOWN_SETTINGS, f"Teach this sandbox what {key} does."
            unit[key].append(value.replace("%d", "/run/credentials"))
    return unit


def _variables(unit):
    assignments = [word for line in unit["Environment"] for word in shlex.split(line)]
    if unit["LoadCredential"]:
        assignments.append("CREDENTIALS_DIRECTORY=/run/credentials")
    return dict(assignment.split("=", 1) for assignment in assignments)


def _file_system(root, unit):
    words = ["--dev", "/dev", "--tmpfs", "/tmp"]
    if not unit["ProcSubset"]:  # bubblewrap cannot hide a part of /proc, so then all of it is missing
        words += ["--proc", "/proc"]
    for path in ("/usr", "/bin", "/lib", "/lib64", "/sys", "/etc/ld.so.cache", "/etc/hosts"):
        words += ["--ro-bind-try", path, path]
    for path in (sys.base_prefix, sys.prefix, CHECKOUT):
        words += ["--ro-bind", path, path]
    words += ["--ro-bind", root / "etc/dfc", "/etc/dfc"]
    for key, parent in _OWN_FOLDERS.items():
        for name in unit[key]:
            (root / parent / name).mkdir(parents=True, exist_ok=True)
            words += ["--bind", root / parent / name, f"/{parent}/{name}"]
    for credential in unit["LoadCredential"]:
        name, _, path = credential.partition(":")
        source = root / (path.lstrip("/") or f"etc/credstore/{name}")
        words += ["--ro-bind" if path else "--ro-bind-try", source, f"/run/credentials/{name}"]
    return [*words, "--remount-ro", "/", "--chdir", *(unit["WorkingDirectory"] or ["/"])]


@cache
def _call_groups():
    listing = subprocess.run(
        [require("systemd-analyze"), "syscall-filter"], capture_output=True, text=True
    ).stdout
    groups = ([line.strip() for line in block.strip().splitlines()] for block in listing.split("\n\n"))
    return {lines[0]: [line for line in lines[1:] if not line.startswith("#")] for lines in groups if lines}


def _calls(names):
    return {call for name in names for call in (_calls(_call_groups()[name]) if name[0] == "@" else [name])}


def _write_filter(unit, file):
    class Comparison(ctypes.Structure):
        _fields_ = (("argument", ctypes.c_uint), ("operator", ctypes.c_int), ("values", ctypes.c_uint64 * 2))

    allowed = _calls(["@default"])
    for line in unit["SystemCallFilter"]:
        named = _calls(line.lstrip("~").split())
        allowed = allowed - named if line.startswith("~") else allowed | named
    library = ctypes.CDLL("libseccomp.so.2")
    library.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(library.seccomp_init(_REFUSE | getattr(errno, *unit["SystemCallErrorNumber"])))

    def allow(call, *conditions):
        number = library.seccomp_syscall_resolve_name(call.encode())
        if number >= 0:  # else this processor has no such call
            array = (Comparison * len(conditions))(*conditions)
            assert library.seccomp_rule_add_array(context, _ALLOW, number, len(array), array) == 0

    for call in allowed - {"socket", "unshare", "setns"}:
        allow(call)
    for family in unit["RestrictAddressFamilies"][-1].split():
        allow("socket", Comparison(0, _EQUALS, (getattr(socket, family), 0)))
    assert library.seccomp_export_bpf(context, file.fileno()) == 0
    library.seccomp_release(context)
    file.seek(0)
