"""Debian 13's GHC for AArch64, run by qemu and linking with the cross compiler, kept in `.cache/`.

usage: python3 tests/bench/arm_ghc.py    prints the path of its `ghc`
"""
import subprocess
from pathlib import Path

from real_programs import once, run

RELEASE = "trixie"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
PACKAGES = "ghc libc6 libc6-dev linux-libc-dev libgmp10 libgmp-dev libffi8 libffi-dev libtinfo6 libnuma1 libnuma-dev libgcc-s1".split()

WRAPPER = """#!/bin/sh
export QEMU_LD_PREFIX={root}
exec qemu-aarch64 -E LD_LIBRARY_PATH={libraries} {ghc} -B{top} "$@" +RTS -V0
"""


def install(folder: Path) -> None:
    mirror = subprocess.run(["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"],
                            check=True, stdout=subprocess.PIPE, text=True).stdout.split()[0]
    (folder / "sources.list").write_text(f"deb [arch=arm64 signed-by={KEYRING}] {mirror} {RELEASE} main\n")
    (folder / "lists/partial").mkdir(parents=True)
    apt = ["apt-get", "-qq", f"-oDir::Etc::SourceList={folder}/sources.list", "-oDir::Etc::SourceParts=/dev/null",
           f"-oDir::State::Lists={folder}/lists", f"-oDir::Cache={folder}", "-oDir::State::status=/dev/null",
           "-oAPT::Sandbox::User=root", "-oAPT::Architecture=arm64", "-oAPT::Architectures=arm64"]
    run(*apt, "update", cwd=folder)
    run(*apt, "download", *PACKAGES, cwd=folder)
    for package in folder.glob("*.deb"):
        run("dpkg-deb", "-x", package, "root", cwd=folder)
        package.unlink()
