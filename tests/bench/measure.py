"""What the benchmarks share: cores of the fixtures, and the time and memory of a command."""
import os
import resource
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
MEGABYTE = 1 << 20


def output(*command: object, **options: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options).stdout


def scratch() -> tempfile.TemporaryDirectory[str]:
    """On a disk, as /tmp may be memory."""
    return tempfile.TemporaryDirectory(dir=os.environ.get("TMPDIR", "/var/tmp"))


def compile_fixture(program: str, way: str = "", ghc: str = "ghc") -> str:
    return output(TOP / "fixtures/compile", program, *way.split(), env={**os.environ, "GHC": ghc}).strip()


def make_core(folder: Path, program: str, arguments: str, options: str = "") -> Path:
    output(TOP / "fixtures/make-core", *options.split(), folder, program, *arguments.split(), env={**os.environ, "GCA_CORE_SECONDS": "900"})
    return folder / "core"


@dataclass
class Cost:
    """The median over some runs. Resident memory includes the pages of mapped files that were touched."""

    seconds: float
    cpu_seconds: float
    resident_megabytes: float
    text: str


def cost(*command: object, runs: int = 5, feed: str = "") -> Cost:
    words = [str(word) for word in command]

    def once(wrapper: list[str]) -> tuple[float, float, str]:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        start = time.monotonic()
        text = subprocess.run(wrapper + words, input=feed.encode(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, timeout=3600).stdout
        return time.monotonic() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, text.decode(errors="replace")

    # The first run fills the caches, and counts only if it is the only one.
    with tempfile.NamedTemporaryFile("r") as peak:
        samples = [once(["/usr/bin/time", "-f", "%M", "-o", peak.name])]
        megabytes = int(peak.read().split()[-1]) / 1024
    samples = [once([]) for _ in range(runs - 1)] or samples
    return Cost(statistics.median(each[0] for each in samples), statistics.median(each[1] for each in samples), megabytes, samples[0][2])


def fits(megabytes: int, *command: object) -> bool:
    """Whether the command succeeds with no more private memory than that, touched or not."""
    words = ["prlimit", f"--data={megabytes * MEGABYTE}", *map(str, command)]
    return subprocess.run(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).returncode == 0


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
