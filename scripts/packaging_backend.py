"""Packs the Go binary and the Python package as a wheel: for pip, by PEP 517, and for dist.sh.

usage: packaging_backend.py BUILT FOLDER, where build.sh has filled BUILT
"""

import base64
import hashlib
import io
import os
import re
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def pep_440(version: str) -> str:
    """Turns v1.2.3 into 1.2.3, v1.2.3-4-gabcdef into 1.2.3+4.gabcdef, and a bare commit into 0+abcdef."""
    release = re.match(r"(?:v(?=\d)|(?=\d+\.))(\d+(?:\.\d+)*)(?:-?((?:a|b|rc)\d+))?(?![A-Za-z0-9])", version)
    rest = ".".join(re.findall(r"[a-z0-9]+", version[release.end() if release else 0 :].lower()))
    return (release[1] + (release[2] or "") if release else "0") + ("+" + rest if rest else "")


def metadata(version: str) -> bytes:
    lines = [
        "Metadata-Version: 2.1",
        f"Name: {PROJECT['name']}",
        f"Version: {version}",
        f"Summary: {PROJECT['description']}",
        f"Requires-Python: {PROJECT['requires-python']}",
        *(f"Requires-Dist: {dependency}" for dependency in PROJECT["dependencies"]),
        "Description-Content-Type: text/markdown",
    ]
    return "\n".join([*lines, "", ""]).encode() + Path(ROOT, PROJECT["readme"]).read_bytes()


def pack(built: Path, folder: Path) -> str:
    version = pep_440((built / "VERSION").read_text().strip())
    stem, tag = f"{PROJECT['name']}-{version}", "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    package, info, binary = ROOT / "runner/python/coarsegrain", stem + ".dist-info/", "coarsegrain/bin/runner"
    scripts = "".join(f"{name} = {function}\n" for name, function in PROJECT["scripts"].items())
    files = {f"coarsegrain/{path.name}": path.read_bytes() for path in sorted(package.glob("*.py"))} | {
        "coarsegrain/py.typed": b"",
        binary: (built / "runner").read_bytes(),
        info + "METADATA": metadata(version),
        info + "WHEEL": f"Wheel-Version: 1.0\nGenerator: coarsegrain\nRoot-Is-Purelib: false\nTag: {tag}\n".encode(),
        info + "entry_points.txt": f"[console_scripts]\n{scripts}".encode(),
        info + "third-party-licenses.txt": (built / "third-party-licenses.txt").read_bytes(),
    }
    record = ""
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        record += f"{name},sha256={digest},{len(content)}\n"
    files[info + "RECORD"] = f"{record}{info}RECORD,,\n".encode()
    with zipfile.ZipFile(folder / f"{stem}-{tag}.whl", "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name == binary else 0o100644) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return f"{stem}-{tag}.whl"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    if os.name != "posix":
        sys.exit("Coarsegrain does not run on Windows, but does under WSL.")
    environment = dict(os.environ)
    if (ROOT / "VERSION").exists():  # in a source archive, which has no git
        environment["VERSION"] = (ROOT / "VERSION").read_text().strip()
    with tempfile.TemporaryDirectory() as built:
        if status := subprocess.call(["/bin/sh", ROOT / "scripts/build.sh", built], env=environment):
            sys.exit(status)  # it has said why
        return pack(Path(built), Path(wheel_directory))


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip("\n\0")

    version = os.environ.get("VERSION") or git("describe", "--tags", "--always", "--dirty")
    stem = f"{PROJECT['name']}-{pep_440(version)}"
    with tarfile.open(Path(sdist_directory, stem + ".tar.gz"), "w:gz") as archive:
        for name in git("ls-files", "-z").split("\0"):
            archive.add(ROOT / name, f"{stem}/{name}")
        for name, content in ("VERSION", version.encode()), ("PKG-INFO", metadata(pep_440(version))):
            entry = tarfile.TarInfo(f"{stem}/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stem + ".tar.gz"


if __name__ == "__main__":
    print(pack(Path(sys.argv[1]), Path(sys.argv[2])))
