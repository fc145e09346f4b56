"""Debian 13's GHC for AArch64, run by qemu and linking with the cross compiler."""
import subprocess
from pathlib import Path

RELEASE = "trixie"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
PACKAGES = "ghc libc6 libc6-dev linux-libc-dev libgmp10 libgmp-dev libffi8 libffi-dev libtinfo6 libnuma1 libnuma-dev libgcc-s1".split()

GHC = """#!/bin/sh
exec qemu-aarch64 -L {root} -E LD_LIBRARY_PATH={libraries} {ghc} -B{top} "$@" +RTS -V0
"""
GCC = """#!/bin/sh
exec aarch64-linux-gnu-gcc --sysroot={root} -B{root}/usr/lib/aarch64-linux-gnu -L{root}/usr/lib/aarch64-linux-gnu "$@" -fuse-ld=bfd
"""


def install_arm_ghc(folder: Path) -> None:
    """Leaves the script `ghc` in the folder."""

    def run(*command: object) -> str:
        return subprocess.run([str(word) for word in command], cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout

    mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()[0]
    (folder / "sources.list").write_text(f"deb [arch=arm64 signed-by={KEYRING}] {mirror} {RELEASE} main\n")
    (folder / "lists/partial").mkdir(parents=True)
    apt = ["apt-get", "-qq", f"-oDir::Etc::SourceList={folder}/sources.list", "-oDir::Etc::SourceParts=/dev/null",
           f"-oDir::State::Lists={folder}/lists", f"-oDir::Cache={folder}", "-oDir::State::status=/dev/null",
           "-oAPT::Sandbox::User=root", "-oAPT::Architecture=arm64", "-oAPT::Architectures=arm64"]
    run(*apt, "update")
    run(*apt, "download", *PACKAGES)
    for package in folder.glob("*.deb"):
        run("dpkg-deb", "-x", package, "root")
        package.unlink()
    root = folder / "root"
    (root / "lib").symlink_to("usr/lib")
    top, database = root / "usr/lib/ghc/lib", root / "usr/lib/ghc/lib/package.conf.d"
    database.unlink()
    (root / "var/lib/ghc/package.conf.d").rename(database)
    for description in database.glob("*.conf"):
        description.write_text(description.read_text().replace("/usr/lib/ghc", f"{root}/usr/lib/ghc"))
    libraries = next(top.glob("aarch64-linux-ghc-*"))
    emulated = ["qemu-aarch64", "-L", root, "-E", f"LD_LIBRARY_PATH={libraries}"]
    run(*emulated, next(root.glob("usr/lib/ghc/bin/ghc-pkg-9*")), "recache", "--global-package-db", database)
    settings = top / "settings"
    settings.write_text(settings.read_text().replace('"/usr/bin/aarch64-linux-gnu-gcc"', '"aarch64-linux-gnu-gcc"').replace('"aarch64-linux-gnu-gcc"', f'"{folder}/gcc"'))
    for name, text in (("gcc", GCC.format(root=root)), ("ghc", GHC.format(root=root, libraries=libraries, top=top, ghc=next(root.glob("usr/lib/ghc/bin/ghc-9*"))))):
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
