#!/usr/bin/env python3
"""usage: tests/analysis/incidents.py ANALYZER LIST [--match REGEX] [--cheap] [--show]

Makes each incident of LIST happen, with the compiler that GHC names, and grades its report, with the executable
stripped and with its names. Prints a line for each that is not right, and then the counts as JSON.

LIST is a TOML file with `program`, a fixture, and a table for each incident:
  mode     the program's arguments; the table's name by default
  way      flags for fixtures/compile; -threaded by default
  how      "core": it dies. "hang": it gets SIGABRT once it is ready. "run", "attach": that command watches it
  causes   what `crash.cause` may be; with none, `run` must report nothing
  place    a function that must be in a trace. Stripped, the report must have the same frames by their offsets
  says     patterns for the text, and `never` for those that it must not have
  tries    how often to run a race that may end otherwise
  costly   --cheap leaves it out

A report is wrong if it gives another cause as certain or likely, or has a pattern of `never`. It is right if it has
the cause, the place and all of `says`, and else weak.
"""
import argparse
import collections
import json
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"
# The runtime's idle delay is 0.3 s.
HANG_SECONDS = 0.6


def limit(core):
    def apply():
        resource.setrlimit(resource.RLIMIT_CORE, (resource.getrlimit(resource.RLIMIT_CORE)[1] if core else 0,) * 2)
        resource.setrlimit(resource.RLIMIT_DATA, (4 << 30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    return apply


def analyze(options, folder, *arguments, then=()):
    """The report as JSON and as text, or nothing."""
    found = []
    for form in ("json", "text"):
        output = folder / f"report.{form}"
        output.unlink(missing_ok=True)
        subprocess.run(["timeout", "-s", "KILL", "60", options.analyzer, *arguments, "--format", form, "--output", output, *then],
                       cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, preexec_fn=limit(False))
        if not output.exists():
            return None
        found.append(output.read_text())
    return json.loads(found[0]), found[1]


def watch_hang(options, case, folder, command, executables):
    """A core that `attach` saves has no clock, like any other."""
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                          preexec_fn=limit(True), start_new_session=True) as process:
        try:
            while process.stdout.readline() not in (b"ready\n", b""):
                pass
            time.sleep(HANG_SECONDS)
            if process.poll() is not None:
                return [None] * len(executables)
            if case["how"] == "attach":
                return [analyze(options, folder, "attach", str(process.pid))]
            if Path("/proc/sys/kernel/core_pattern").read_text() == "core\n":
                process.send_signal(signal.SIGABRT)
                process.wait()
                next(folder.glob("core*")).rename(folder / "core")
            else:
                analyze(options, folder, "attach", str(process.pid), "--save-core", "core")
        finally:
            subprocess.run(["kill", "-KILL", "--", f"-{process.pid}"], stderr=subprocess.DEVNULL)
    return [analyze(options, folder, "core", each) for each in executables]


def reports_of(options, case, folder, executables):
    """One for each executable. A core serves both."""
    arguments = case["mode"].split()
    if case["how"] == "run":
        return [analyze(options, folder, "run", then=["--", each, *arguments]) for each in executables]
    if case["how"] == "attach":
        return [watch_hang(options, case, folder, [each, *arguments], [each])[0] for each in executables]
    if case["how"] == "hang":
        return watch_hang(options, case, folder, [executables[-1], *arguments], executables)
    subprocess.run([FIXTURES / "make-core", folder, executables[-1], *arguments], capture_output=True,
                   env={**os.environ, "GCA_CORE_SECONDS": "10"})
    return [analyze(options, folder, "core", each) if (folder / "core").exists() else None for each in executables]


def frames_of(report):
    return [frame for thread in report["os_threads"] + report["haskell_threads"] for frame in thread["frames"]]


def shows_place(place, report, text, named):
    if report is named:
        return re.search(rf"^.*(\b|\.){re.escape(place)}(?!\w)", text, re.M)
    offsets = {frame.get("offset") for frame in frames_of(named) if frame.get("function") == place}
    # A loop is stopped at another instruction in each run.
    return any(abs(int(frame["offset"], 16) - int(offset, 16)) < 64 and frame["offset"] in text
               for frame in frames_of(report) if "offset" in frame for offset in offsets) or place in text


def grade(case, found, named):
    if not found or not case["causes"]:
        return ("right", []) if not found and not case["causes"] else ("wrong", ["a report"]) if found else ("weak", ["no report"])
    report, text = found
    crash, words = report["crash"], " ".join(text.split())
    other = crash.get("cause") not in case["causes"]
    wrong = [f"says /{each}/" for each in case.get("never", []) if re.search(each, words, re.I)]
    weak = [f"lacks /{each}/" for each in case.get("says", []) if not re.search(each, words, re.I)]
    if other:
        (wrong if crash.get("confidence") else weak).append(f"the cause is {crash.get('cause')}")
    if "place" in case and not (named and shows_place(case["place"], report, text, named[0])):
        weak.append(f"lacks {case['place']}")
    return "wrong" if wrong else "weak" if weak else "right", wrong + weak


def main():
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("analyzer", type=os.path.abspath)
    parser.add_argument("list", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--cheap", action="store_true")
    parser.add_argument("--show", action="store_true", help="print the reports")
    options = parser.parse_args()
    cases = tomllib.loads(options.list.read_text())
    program, built, counts = cases.pop("program"), {}, collections.Counter()
    for name, case in cases.items():
        if not re.search(options.match, name) or (options.cheap and case.get("costly")):
            continue
        case = {"mode": name, "way": "-threaded", "how": "core", **case}
        if case["way"] not in built:
            done = subprocess.run([FIXTURES / "compile", program, "strip", *case["way"].split()], stdout=subprocess.PIPE, text=True, check=True)
            built[case["way"]] = Path(done.stdout.strip())
        stripped = built[case["way"]]
        with tempfile.TemporaryDirectory(dir=os.environ.get("TMPDIR", "/var/tmp")) as scratch:
            for _ in range(case.get("tries", 1)):
                reports = reports_of(options, case, Path(scratch), [stripped.parent / "twin" / program, stripped])
                if all(reports):
                    break
        for form, found in zip(("named", "stripped"), reports):
            result, faults = grade(case, found, reports[0])
            counts[result] += 1
            if options.show and found:
                print(found[1])
            if faults:
                print(f"{name}, {form}: {result}: {'; '.join(faults)}", file=sys.stderr, flush=True)
    print(json.dumps(counts))


if __name__ == "__main__":
    main()
