"""Real programs of several modules, from Debian's source packages, built on demand and kept in `.cache/`.

usage: python3 tests/bench/real_programs.py NAME GHC_VERSION [FLAG...]    prints the folder of that build
"""
import collections
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from arm_ghc import install_arm_ghc
from measure import TOP, output

CACHE = Path(os.environ.get("GCA_CACHE", TOP / ".cache")).resolve() / "real-programs"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# In place of a version: Debian 13's GHC for AArch64, run by qemu.
ARM = "aarch64"
POLYPARSE = "haskell-polyparse"

# A file, a text in it, and what replaces the first such text.
Edit = tuple[str, str, str]


@dataclass(frozen=True)
class Program:
    main: str
    options: str
    # A held-out program is only ever scored: no rule or threshold may come from looking at it.
    held_out: bool
    libraries: tuple[str, ...] = ()
    edits: tuple[Edit, ...] = ()


# Each is named after its source package.
PROGRAMS = {
    "alex": Program("src/Main.hs", "-isrc -XCPP", held_out=False),
    "cpphs": Program("cpphs.hs", "-inew", held_out=False, libraries=(POLYPARSE,)),
    # From 2.3 on, mtl no longer exports Control.Monad.
    # Its edits add no line, so that the lines stay those of Debian's own build.
    "happy": Program("src/Main.lhs", "-isrc -XCPP -XMagicHash -XFlexibleContexts", held_out=False,
                     edits=(("src/ParamRules.hs", "import Control.Monad.Writer", "import Control.Monad; import Control.Monad.Writer"),
                            ("src/Grammar.lhs", "> import Control.Monad.Writer", "> import Control.Monad; import Control.Monad.Writer"))),
    "hscolour": Program("HsColour.hs", "-XCPP -DMAJOR=1 -DMINOR=24", held_out=True),
    "haxml": Program("src/tools/Canonicalise.hs", "-isrc -XCPP -XExistentialQuantification", held_out=True, libraries=(POLYPARSE,)),
}

PATHS_MODULE = """module Paths_{0} (version, getDataDir) where
import Data.Version
version :: Version
version = makeVersion [1]
getDataDir :: IO FilePath
getDataDir = return "/usr/share/{0}"
"""


@dataclass(frozen=True)
class Build:
    folder: Path

    @property
    def executable(self) -> Path:
        return self.folder / "executable"

    @property
    def stripped(self) -> Path:
        return self.folder / "stripped"

    @property
    def labelled(self) -> Path:
        """The same code, with a symbol for each of the assembler's local labels too."""
        return self.folder / "labelled"

    @property
    def link_map(self) -> Path:
        return self.folder / "link.map"

    def source_of(self, module: str) -> Path:
        """By where GHC put the module's dump, which follows the path of its source."""
        stem = module.replace(".", "/")
        main = PROGRAMS[self.folder.name.split("-")[0]].main
        dumps = [] if module == "Main" else sorted((self.folder / "dumps").glob(f"**/{stem}.dump-stg-final"), key=lambda path: len(path.parts))
        base = self.folder / (dumps[0].relative_to(self.folder / "dumps") if dumps else main)
        return next(path for suffix in (".hs", ".lhs") if (path := base.with_suffix(suffix)).exists())

    def own_code(self) -> list[tuple[int, int, str]]:
        """Start, end and module of each piece of the program's own code, by the linker's map."""
        pieces = re.findall(r"^ \.text\S*\s+0x(\w+)\s+0x(\w+) objects/(\S+)\.o$", self.link_map.read_text(), re.M)
        return sorted((int(start, 16), int(start, 16) + int(size, 16), name.replace("/", "."))
                      for start, size, name in pieces if int(start, 16) and int(size, 16))

    def labels(self) -> list[tuple[int, str]]:
        lines = subprocess.run(["nm", "-n", self.labelled], check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
        return [(int(words[0], 16), words[2]) for words in map(str.split, lines) if len(words) == 3 and words[1] in "tT"]

    def return_addresses(self) -> dict[int, str]:
        """The module of each return address of the program's own code, by GHC's labels and the linker's map."""
        found, pieces = {}, self.own_code()
        for address, label in self.labels():
            while pieces and pieces[0][1] <= address:
                pieces.pop(0)
            if pieces and pieces[0][0] <= address and re.fullmatch(r"(\.L|_blk_|block_)*[cu][0-9A-Za-z]+_info", label):
                found[address] = pieces[0][2]
        return found


def run(*command: object, cwd: Path) -> None:
    subprocess.run([str(word) for word in command], cwd=cwd, check=True, stdout=sys.stderr)


def once(name: str, make: Callable[[Path], None]) -> Path:
    """The folder `name` of the cache, which `make` fills unless someone has. Callers wait for each other."""
    folder = CACHE / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "ready").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make(folder)
            (folder / "ready").touch()
    return folder


def apt_get(*arguments: str, cwd: Path) -> None:
    """Asks this machine's Debian mirror, with lists of its own, so that the machine's stay as they are."""

    def options(folder: Path) -> list[str]:
        return ["-qq", f"-oDir::Etc::SourceList={folder}/sources.list", "-oDir::Etc::SourceParts=/dev/null",
                f"-oDir::State::Lists={folder}/lists", f"-oDir::Cache={folder}", "-oAPT::Sandbox::User=root"]

    def update(folder: Path) -> None:
        targets = subprocess.run(["apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE)", "Label: Debian"],
                                 check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
        if not targets:
            sys.exit("This needs Debian's package lists: run apt-get update.")
        (folder / "sources.list").write_text("".join(f"{kind} [signed-by={KEYRING}] {targets[0]} main\n" for kind in ("deb", "deb-src")))
        (folder / "lists/partial").mkdir(parents=True)
        run("apt-get", *options(folder), "update", cwd=folder)

    run("apt-get", *options(once("apt", update)), *arguments, cwd=cwd)


def source(package: str) -> Path:
    folder = once(f"sources/{package}", lambda folder: apt_get("source", package, cwd=folder))
    return next(path for path in folder.iterdir() if path.is_dir())


def debian_binary(name: str) -> Path:
    """The stripped file that Debian ships, for alex, cpphs or happy."""

    def unpack(folder: Path) -> None:
        apt_get("download", name, cwd=folder)
        run("dpkg-deb", "-x", next(folder.glob("*.deb")), ".", cwd=folder)

    return once(f"binaries/{name}", unpack) / "usr/bin" / name


def code_of(executable: Path) -> tuple[bytes, int]:
    """The file, and what is added to an offset in it for the address of its code."""
    text = re.search(r" \.text +PROGBITS +(\w+) (\w+)", output("readelf", "-SW", executable))
    assert text
    return executable.read_bytes(), int(text[1], 16) - int(text[2], 16)


def places_in(shipped: Path, made: Build) -> dict[int, int]:
    """Our return address for each of the shipped file's. A module is found by the places, layouts and types of all its frames."""
    (ours, our_base), (theirs, their_base) = code_of(made.stripped), code_of(shipped)
    frames = collections.defaultdict(list)
    for address, module in made.return_addresses().items():
        frames[module].append(address - our_base)
    found = {}
    for places in frames.values():
        shifts = [each.start() + 16 - places[0] for each in re.finditer(b"(?=" + re.escape(ours[places[0] - 16:places[0] - 4]) + b")", theirs)]
        shifts = [shift for shift in shifts if all(ours[at - 16:at - 4] == theirs[at + shift - 16:at + shift - 4] for at in places)]
        if len(shifts) == 1 and len(places) >= 8:
            found.update({at + shifts[0] + their_base: at + our_base for at in places})
    return found


def build(name: str, flags: str = "", version: str = "9.0.2", edits: Sequence[Edit] = ()) -> Build:
    """With `-O` and `flags`. `edits` make it another commit. GHC's final STG of each module is kept in `dumps/`."""
    program = PROGRAMS[name]

    def make(folder: Path) -> None:
        ghc, tools = os.environ.get("GCA_SYSTEM_GHC", "ghc"), ""
        if version == ARM:
            ghc, tools = str(once("arm-ghc", install_arm_ghc) / "ghc"), "aarch64-linux-gnu-"
        elif subprocess.run([ghc, "--numeric-version"], stdout=subprocess.PIPE, text=True).stdout.strip() != version:
            ghc = subprocess.run([TOP / "fixtures/install-ghc", version], check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
        shutil.copytree(source(name), folder, dirs_exist_ok=True)
        for library in program.libraries:
            shutil.copytree(source(library) / "src", folder / "libraries", dirs_exist_ok=True)
        # A library's own Cabal file turns the preprocessor on, which the program's comments may not survive.
        for module in (folder / "libraries").rglob("*.hs"):
            module.write_text("{-# LANGUAGE CPP #-}\n" + module.read_text())
        (folder / f"Paths_{name}.hs").write_text(PATHS_MODULE.format(name))
        for file, old, new in (*program.edits, *edits):
            text = (folder / file).read_text()
            assert old in text, f"{file} lacks {old!r}"
            (folder / file).write_text(text.replace(old, new, 1))
        run(ghc, "-v0", "-w", "-O", "-rtsopts", "-XHaskell98", "-ilibraries", *program.options.split(), *flags.split(), program.main,
            "-outputdir", "objects", "-o", "labelled", "-opta-Wa,-L", "-optl-Wl,--discard-none,-Map=link.map",
            "-ddump-stg-final", "-dsuppress-all", "-ddump-to-file", "-dumpdir", "dumps", "+RTS", "-A64m", cwd=folder)
        run(f"{tools}objcopy", "--wildcard", "--strip-symbol=.L*", "labelled", "executable", cwd=folder)
        run(f"{tools}strip", "-o", "stripped", "labelled", cwd=folder)

    edited = f"-edit-{hashlib.sha256(repr([*program.edits, *edits]).encode()).hexdigest()[:8]}" if program.edits or edits else ""
    return Build(once(f"builds/{name}-{version}{''.join(flags.split())}{edited}", make))


if __name__ == "__main__":
    print(build(sys.argv[1], " ".join(sys.argv[3:]), sys.argv[2]).folder)
