#include "edited_core.h"

using namespace gca;
using namespace gca::test;

namespace {

void requireSameTraces(const Json& found) {
  static const Json plain = jsonReport(arrival());
  REQUIRE(crashedTrace(plain).size() > 300);
  CHECK(crashedTrace(found) == crashedTrace(plain));
  CHECK(haskellTraces(found) == haskellTraces(plain));
  CHECK(found["warnings"] == Json::array());
}

}  // namespace

TEST_CASE("gdb's cores and those of other filters give the traces of the kernel's") {
  const std::string options = GENERATE("--gcore", "--filter 0x1", "--filter 0x3f", "--gcore --filter 0x1");
  CAPTURE(options);
  requireSameTraces(jsonOf({arrival("safe", options).core}));
}

TEST_CASE("a filter that drops the stacks and the heap is named") {
  const Json report = jsonReport(arrival("safe", "--filter 0"));
  CHECK(report["warnings"][0]["code"] == "core-filtered");
  CHECK(report["warnings"][1]["code"] == "executable-unproven");
  CHECK(crashedOsThread(report)["frames"][0]["function"] == "store");
}

TEST_CASE("a core of qemu-user, which has no note of files, gives the kernel's traces") {
  // qemu keeps a record of each page of the terabyte that the runtime would reserve. The cap leaves it less.
  const Json report = jsonFromShell(scratchFolder(), R"sh(
    ulimit -S -c "$(ulimit -H -c)"
    (ulimit -v 3000000; env -i "$(command -v "qemu-$(uname -m)")" $1 safe +RTS -kc2k -kb256) || true
    rm -f core*; $GCA --json qemu_*.core)sh",
                                    {arrival().executable});
  requireSameTraces(report);
  CHECK(column(report["modules"], "file").size() > 4);
}

TEST_CASE("a core with more than 65,535 segments gives the plain core's report") {
  EditedCore core(sample());
  std::vector<Elf64_Phdr> more;
  for (uint64_t i = 0; i < 70'000; ++i)
    more.push_back({PT_LOAD, PF_R, 0, 0x100000000000 + i * 8192, 0, 0, 4096, 4096});
  core.addSegments(more);
  const Death many = core.saved();
  CHECK_THAT(outputOf({"readelf", "-h", many.core}), has(formatText("65535 ({})", core.segments.size())));
  requireSameReport(jsonReport(many), jsonReport(sample()));
  requireSameReport(
      jsonFromShell(many.folder, "head -c -64 core | zstd | $GCA --json - $1", {many.executable}),
      jsonReport(sample()));
}

TEST_CASE("a core cut at any point gives no frame that the whole core lacks") {
  const EditedCore whole(sample());
  const std::vector<Words> traces = haskellTraces(jsonReport(sample()));
  size_t complete = 0;
  for (size_t size = 2000; size < whole.bytes.size(); size += 50'021) {
    CAPTURE(size);
    EditedCore cut = whole;
    cut.bytes.resize(size);
    const Json report = jsonReport(cut.saved());
    CHECK_THAT(report["warnings"][0]["message"],
               has(formatText("{} more is missing", byteSize(whole.bytes.size() - size))));
    CHECK(crashedOsThread(report)["frames"][0]["function"] == "list_price");
    for (const Words& trace : haskellTraces(report))
      CHECK(std::ranges::any_of(traces, [&](const Words& each) { return inOrder(trace, each); }));
    complete += haskellTraces(report) == traces ? 1 : 0;
  }
  CHECK(complete > 15);
}

TEST_CASE("a core that lost its C stacks still gives the Haskell frames that led to the crash") {
  const std::string how = GENERATE("safe", "unsafe", "haskell");
  CAPTURE(how);
  const Json plain = jsonReport(arrival(how));
  EditedCore core(arrival(how));
  // gdb writes its notes last, so the memory past the heap is cut off here by hand.
  for (Elf64_Phdr& segment : core.segments) {
    if (segment.p_vaddr >> 40U > 1) segment.p_offset += uint64_t{1} << 32U;
  }
  core.addSegments({});
  const Json report = jsonReport(core.saved());
  CHECK(report["crash"]["kind"] == plain["crash"]["kind"]);
  CHECK(report["crash"]["haskell_thread"] == plain["crash"]["haskell_thread"]);
  const Words found = column(crashedHaskellThread(report)["frames"], "address");
  const Words expected = column(crashedHaskellThread(plain)["frames"], "address");
  CHECK(found.size() + 1 >= expected.size());
  CHECK(inOrder(Words(found.begin() + 1, found.end()), expected));
  CHECK(crashedOsThread(report)["stop_reason"] == "its C stack is not in the core");
}

TEST_CASE("a core of gdb's that lost its notes still gives the Haskell threads") {
  const Death& death = arrival("safe", "--gcore");
  const EditedCore core(death);
  REQUIRE(core.segments.front().p_offset > core.segments.back().p_offset);
  const Json report =
      jsonFromShell(scratchFolder(), "head -c $3 $1 | $GCA --json - $2",
                    {death.core, death.executable, formatText("{}", core.segments.front().p_offset)});
  CHECK(haskellTraces(report) == haskellTraces(jsonReport(death)));
  CHECK(inOrder({"core-truncated", "threads-missing"}, warningsOf(report)));
  CHECK(report["crash"]["kind"] == "unknown");
}

TEST_CASE("with libraries missing or of another version, the Haskell stacks are the same") {
  const Json plain = jsonReport(arrival());
  const auto root = scratchFolder();
  const bool replaced = GENERATE(false, true);
  for (const std::string& path : replaced ? column(plain["modules"], "path") : Words()) {
    if (!contains(path, ".so")) continue;
    create_directories(root / std::filesystem::path(path).parent_path().relative_path());
    copy_file(sample().executable, root / path.substr(1));
  }
  const Json report = jsonReport(arrival(), {"--sysroot", root});
  CHECK(haskellTraces(report) == haskellTraces(plain));
  CHECK(report["crash"]["haskell_thread"] == plain["crash"]["haskell_thread"]);
  CHECK(warningsOf(report).at(0) == (replaced ? "library-mismatch" : "library-missing"));
  CHECK(column(report["modules"], "file").size() <= 2);
}
