#include <sstream>

#include "forms.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a packed or piped core gives the plain core's report") {
  const std::string script =
      GENERATE("zstd -c $1 >c.gz; $GCA --json c.gz $2", "lz4 -c $1 >c; $GCA --json c $2",
               "xz -1 -c $1 >c; $GCA --json $2 c", "gzip -c $1 >c.zst; $GCA --json c.zst $2",
               "bzip2 -c $1 >c; $GCA --json c $2", "zstd --long=31 <$1 >c; $GCA --json c $2",
               "gzip -c $1 | xz -1 >c; gzip -c $2 >e; $GCA --json c e", "$GCA --json - $2 <$1",
               "cat $1 | $GCA --json - $2", "zstd -c $1 | $GCA --json $2 -", "$GCA --json <(cat $1) $2",
               "$3 <$1 >a.crash; $GCA --json a.crash $2", "$3 <$1 | sed 's/$/\\r/' | gzip | $GCA --json - $2",
               "cp $1 $2 .; tar -czf a core orders; rm orders; $GCA --json a",
               "mkdir d; python3 -m zipfile -c d/a $2 $1; $GCA --json d/a");
  CAPTURE(script);
  static const Json plain = jsonReport(sample());
  REQUIRE(plain["haskell_threads"].size() == 5);
  requireSameReport(
      jsonFromShell(scratchFolder(), script,
                    {sample().core, sample().executable, sourceFolder() / "tests/forms/write-apport"}),
      plain);
}

TEST_CASE("a compressed core that is cut short or damaged gives what it holds, and says why") {
  const Words files = {sample().core, sample().executable};
  const Json cut = jsonFromShell(scratchFolder(), "gzip -c $1 | head -c -3000 | $GCA --json - $2", files);
  CHECK(haskellTraces(cut) == haskellTraces(jsonReport(sample())));
  CHECK(cut["warnings"][0]["code"] == "core-truncated");
  CHECK_THAT(cut["warnings"][0]["message"], has("its gzip data is cut short"));
  const Json unsound =
      jsonFromShell(scratchFolder(), "(zstd -c $1 | head -c -4; echo bad) | $GCA --json - $2", files);
  CHECK(warningsOf(unsound) == Words{"packing-damaged"});
  // From a file, the wrong checksum arrives together with the last block.
  const Json whole =
      jsonFromShell(scratchFolder(), "(zstd -c $1 | head -c -4; echo bad) >z; $GCA --json z $2", files);
  CHECK(warningsOf(whole) == Words{"packing-damaged"});
}

TEST_CASE("--coredumpctl takes the core from systemd's tool, and passes on its complaint") {
  const auto folder = scratchFolder();
  writeFile(
      folder / "coredumpctl",
      formatText(
          "#!/bin/sh\necho \"$@\" >asked\necho 'PID: 42' >&2\ncase \"$*\" in *COREDUMP_TIMESTAMP*' 42') exec "
          "echo 1700000000000000;; *' 42') exec cat {};; esac\necho 'No match found.' >&2; exit 1\n",
          sample().core.string()));
  const std::string script = "chmod +x coredumpctl; PATH=$PWD:$PATH $GCA --json --coredumpctl $1 $2";
  const Json report = jsonFromShell(folder, script, {"42", sample().executable});
  requireSameReport(report, jsonReport(sample()));
  CHECK(report["process"]["time"] == "2023-11-14T22:13:20Z");
  CHECK(readFile(folder / "asked") == "--quiet --no-pager dump -- 42\n");
  const CommandResult none = shell(folder, script, {"43"});
  CHECK(none.status == 1);
  CHECK_THAT(none.errors, has("No match found.") && has("coredumpctl list"));
  CHECK_THAT(shell(folder, "PATH=/nowhere $GCA --coredumpctl 1").errors, has("Install systemd-coredump"));
}

TEST_CASE("unpacking keeps holes, and leaves no file even when interrupted") {
  // The pipe is held open, so the analyzer is caught with all but the end of the core unpacked.
  const CommandResult result = shell(scratchFolder(), R"(
    mkdir tmp; mkfifo pipe; set -m
    TMPDIR=tmp $GCA pipe $2 & pid=$!
    exec 3>pipe
    cat $1 >&3
    for fd in /proc/$pid/fd/*; do [[ $(readlink $fd) != $PWD/tmp/* ]] || stat -L -c '%s %b' $fd; done
    kill -INT $pid; wait $pid || echo $?
    ls -A tmp)",
                                     {arrival().core, arrival().executable});
  uint64_t size = 0;
  uint64_t blocks = 0;
  std::string rest;
  std::istringstream output(result.output);
  std::getline(output >> size >> blocks, rest, '\0');
  CHECK(size > 4'000'000);
  CHECK(blocks * 512 < size / 4);
  CHECK(rest == "\n130\n");
}

TEST_CASE("a disk that takes no more ends unpacking and bundling with the way out, and no file") {
  const auto folder = scratchFolder();
  const Words files = {sample().core, sample().executable};
  const CommandResult unpacking = shell(folder, "ulimit -f 200; zstd -c $1 | TMPDIR=. $GCA - $2", files);
  CHECK(unpacking.status == 1);
  CHECK_THAT(unpacking.errors, has("TMPDIR"));
  const CommandResult bundling = shell(folder, "ulimit -f 200; $GCA bundle $1 $2", files);
  CHECK(bundling.status == 1);
  CHECK_THAT(bundling.errors, has("cannot write orders-"));
  CHECK(std::filesystem::is_empty(folder));
}

TEST_CASE("progress is shown on a terminal, and nowhere else") {
  const auto folder = scratchFolder();
  const Words files = {sample().core, sample().executable};
  writeFile(folder / "slow", "(head -c 1000000 $1; sleep 0.3; tail -c +1000001 $1) | $GCA - $2 >/dev/null");
  const std::string onTerminal =
      "TERM=xterm python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' sh slow $1 $2";
  const std::string shown = shell(folder, onTerminal, files).output;
  CHECK_THAT(shown, has("Unpacking standard input: ") && has(" of 1.4 MB ("));
  CHECK(shown.ends_with("\r\x1b[K"));
  CHECK(shell(folder, "sh slow $1 $2", files).errors.empty());
}
