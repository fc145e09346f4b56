#include <sys/procfs.h>
#include <sys/user.h>

#include <cstring>

#include "edited_core.h"

using namespace gca;
using namespace gca::test;

namespace {

/// The crashed thread's frames in a core to damage. A stack chunk ends in a return address and a link.
struct DamagedStack {
  uint64_t slot(size_t frame) const { return addressIn(frames.at(frame).at("stack_address")); }
  /// The first frame that lies in the second chunk.
  size_t secondChunk() const {
    size_t next = 1;
    while (slot(next) == end(next - 1)) ++next;
    return next;
  }
  uint64_t end(size_t frame) const { return slot(frame) + 8 * frames.at(frame).at("words").get<uint64_t>(); }
  Words addresses(size_t first, size_t last) const {
    const Words all = column(frames, "address");
    return {all.begin() + first, all.begin() + std::min(last, all.size())};
  }

  /// The crashed thread after the damage. The others must be as they were.
  Json thread() const {
    const Json report = jsonReport(core.saved());
    CHECK(report["haskell_threads"].size() == plain["haskell_threads"].size());
    for (const Json& each : plain["haskell_threads"]) {
      if (each["id"] != plain["crash"]["haskell_thread"])
        CHECK(haskellThread(report, each["id"])["frames"] == each["frames"]);
    }
    CHECK(inOrder({"stack-incomplete"}, warningsOf(report)));
    return haskellThread(report, plain["crash"]["haskell_thread"]);
  }

  Json plain = jsonReport(arrival());
  Json frames = crashedHaskellThread(plain).at("frames");
  EditedCore core{arrival()};
};

}  // namespace

TEST_CASE_METHOD(DamagedStack, "a walk picks up again after a damaged stretch, and marks the gap") {
  const bool toChunkEnd = GENERATE(false, true);
  const size_t resumes = toChunkEnd ? secondChunk() : 8;
  for (uint64_t at = slot(4); at < end(resumes - 1) + (toChunkEnd ? 8 : 0); at += 8)
    core.setWord(at, 0x4141414141414141);
  const Json damaged = thread();
  Words expected = addresses(0, 4);
  for (const std::string& address : addresses(resumes, SIZE_MAX)) expected.push_back(address);
  CHECK(column(damaged["frames"], "address") == expected);
  CHECK(damaged["frames"][4]["found_by"] == "scan");
  CHECK_THAT(damaged["frames"][4]["gap_before"], has("damaged words"));
  CHECK_THAT(textReport(core.saved()), has("damaged words"));
}

TEST_CASE_METHOD(DamagedStack, "a chunk that the parallel collector is copying is walked") {
  const uint64_t second = core.word(end(secondChunk() - 1) + 8);
  SECTION("it is claimed") { core.setWord(second, symbolValue(arrival().executable, "stg_WHITEHOLE_info")); }
  SECTION("its copy has a header and no frames yet") {
    const uint64_t copy = core.heapWordsWith(0).back() - 64;
    core.setWord(copy, core.word(second));
    core.setWord(copy + 8, 4);
    core.setWord(copy + 16, copy + 24);
    core.setWord(second, copy + 1);
  }
  CHECK(crashedHaskellThread(jsonReport(core.saved()))["frames"] == frames);
}

TEST_CASE_METHOD(DamagedStack, "a wild link, an absurd size or a cycle of chunks ends that one walk") {
  const uint64_t link = end(secondChunk() - 1) + 8;
  const uint64_t second = core.word(link);
  std::string reason = "is damaged or not in the core";
  SECTION("a wild link") { core.setWord(link, 0xdead0000); }
  SECTION("an absurd stack pointer") { core.setWord(second + 16, UINT64_MAX - 7); }
  SECTION("a cycle") {
    core.setWord(core.word(second + 16), core.word(link - 8));
    core.setWord(core.word(second + 16) + 8, second);
    core.setWord(second + 8, (core.word(second + 16) + 16 - (second + 24)) / 8);
    reason = "cycle";
  }
  const Json damaged = thread();
  CHECK(column(damaged["frames"], "address") == addresses(0, secondChunk()));
  CHECK(damaged["complete"] == false);
  CHECK_THAT(damaged["stop_reason"], has(reason));
}

TEST_CASE(
    "a stack pointer that running code has spilled is found, and the stack's limit is not taken for it") {
  const Death& death = crash(compile("frames"), "haskell");
  const Json plain = crashedHaskellThread(jsonReport(death));
  EditedCore core(death);
  char* const stored = &core.bytes.at(core.noteOffset(NT_PRSTATUS) + offsetof(elf_prstatus, pr_reg));
  user_regs_struct registers{};
  std::memcpy(&registers, stored, sizeof registers);
  // As LLVM compiles the runtime's code for black holes: Sp, Hp and SpLim go to the C stack.
  const uint64_t sp = std::exchange(registers.rbp, registers.rip);
  registers.rsp -= 24;
  core.setWord(registers.rsp, sp);
  core.setWord(registers.rsp + 8, registers.r12);
  core.setWord(registers.rsp + 16, registers.r15);
  std::memcpy(stored, &registers, sizeof registers);
  const auto thread = [&] { return crashedHaskellThread(jsonReport(core.saved())); };
  CHECK(column(thread()["frames"], "address") == column(plain["frames"], "address"));

  SECTION("it was not spilled") { core.setWord(registers.rsp, 0); }
  SECTION("a stale one is there too") { core.setWord(registers.rsp + 8, sp - 64); }
  CHECK(thread()["frames"].size() == 1);
  CHECK_THAT(thread()["stop_reason"], has("no register or C frame gives its stack pointer"));
}

TEST_CASE("a thread in the scheduler keeps its frames where the walk of a C stack stops near its end") {
  const Death& death = crash(compile("invariants", "-threaded -g"), "+RTS -N1", "--break dirty_STACK");
  const Json plain = jsonReport(death);
  EditedCore core(death);
  for (const Json& thread : plain["os_threads"]) {
    const Words places = column(thread["frames"], "stack_address");
    for (uint64_t at = addressIn(places.at(places.size() - 2)); at < addressIn(places.back()); at += 8)
      core.setWord(at, 0x4141414141414141);
  }
  const Json report = jsonReport(core.saved());
  for (const Json& thread : report["os_threads"]) CHECK(thread.contains("stop_reason"));
  CHECK(report["haskell_threads"] == plain["haskell_threads"]);
}

TEST_CASE("a running thread whose place on the C stack is overwritten is not given its saved frames") {
  const Death& death = crash(compile("frames"), "haskell");
  const Json plain = jsonReport(death);
  EditedCore core(death);
  const uint64_t sp = addressIn(crashedOsThread(plain)["registers"]["rsp"]);
  for (uint64_t at = sp; at < sp + 16384 + 64; at += 8) core.setWord(at, 0x4141414141414141);
  const Json report = jsonReport(core.saved());
  CHECK(haskellThread(report, plain["crash"]["haskell_thread"])["complete"] == false);
}

TEST_CASE("a call that dies in the runtime while another thread collects is not blamed on the collector") {
  const Death& death = crash(compile("invariants", "-threaded -g"), "+RTS -N1", "--break resumeThread");
  const std::string layout = jsonReport(death)["runtime"]["layout"];
  const Json ways = Json::parse(readFile(sourceFolder() / "rts-layouts/tables" / (layout + ".json")))["ways"];
  const uint64_t oldBlocks = ways.at("threaded").at("generation.old_blocks").at(0);
  EditedCore core(death);
  const uint64_t generation = core.word(symbolValue(death.executable, "g0"));
  core.setWord(generation + oldBlocks, 0x4200000100);
  const Json report = jsonReport(core.saved());
  CHECK(report["runtime"]["collecting"] == true);
  CHECK(report["crash"]["kind"] == "runtime-error");
}

TEST_CASE("damage to the list of threads loses only what it must") {
  EditedCore core(sample());
  const Json plain = jsonReport(sample());
  // The sample had no collection, so its five threads lie as they were made, and each links to the one
  // before. A thread object starts with its info pointer, a queue's link, the list's link and its stack.
  std::vector<uint64_t> threads = core.heapWordsWith(symbolValue(sample().executable, "stg_TSO_info"));
  REQUIRE(threads.size() == 5);
  const auto linksTo = [&](uint64_t thread) {
    return std::ranges::find_if(threads, [&](uint64_t each) { return core.word(each + 16) == thread; });
  };
  std::vector<uint64_t> byId = {*linksTo(symbolValue(sample().executable, "stg_END_TSO_QUEUE_closure"))};
  while (byId.size() < 5) byId.push_back(*linksTo(byId.back()));

  std::vector<uint64_t> whole;
  std::string says;
  SECTION("a cycle") {
    core.setWord(byId[0] + 16, byId[3]);
    std::tie(whole, says) = std::pair(std::vector<uint64_t>{1, 2, 3, 4, 5}, "forms a cycle");
  }
  SECTION("a wild link") {
    core.setWord(byId[2] + 16, 0xdead0000);
    std::tie(whole, says) = std::pair(std::vector<uint64_t>{1, 3, 4, 5}, "is not in the core");
  }
  SECTION("a damaged header") {
    core.setWord(byId[4], 0x4141414141414140);
    std::tie(whole, says) = std::pair(std::vector<uint64_t>{1, 2, 3, 4}, "is damaged");
  }
  SECTION("one stack for two threads") {
    core.setWord(byId[2] + 24, core.word(byId[3] + 24));
    std::tie(whole, says) = std::pair(std::vector<uint64_t>{1, 2, 5}, "claim the stack");
  }
  const Json report = jsonReport(core.saved());
  CHECK_THAT(report["warnings"][0]["message"], has(says));
  std::vector<uint64_t> found;
  for (const Json& thread : report["haskell_threads"]) {
    if (thread["frames"] == haskellThread(plain, thread["id"])["frames"]) found.push_back(thread["id"]);
  }
  CHECK(found == whole);
  CHECK(crashedTrace(report) == crashedTrace(plain));
}

TEST_CASE("escapes and invalid UTF-8 in names never reach the terminal, and the JSON stays valid") {
  const auto replace = [](std::string& bytes, const std::string& old, const std::string& text) {
    for (size_t at = 0; (at = bytes.find(old, at)) != std::string::npos;)
      bytes.replace(at, text.size(), text);
  };
  EditedCore core(sample());
  replace(core.bytes, "orders", "\x1b[2J\xff\x07");
  std::string program = readFile(sample().executable);
  replace(program, "list_price", "\x1b]0;\xc0\x9b\r\n\b_");
  replace(program, "prices.c", "\xe2\x80\xae\x1b[1m.");
  const Death death{core.saved().core, scratchFolder() / "program"};
  writeFile(death.executable, program);
  const auto isSafe = [](const std::string& text) {
    return std::ranges::all_of(text, [](char each) { return each == '\n' || (each >= ' ' && each <= '~'); });
  };
  const std::string text = textReport(death, {"--verbose"});
  CHECK(isSafe(text));
  CHECK_THAT(text,
             has("\\x1b[2J\\xff\\x07") && has("\\x1b]0;\\xc0\\x9b\\x0d\\x0a") && has("\\xe2\\x80\\xae"));
  CHECK(isSafe(textReport(death, {"--json"})));
  CHECK(jsonReport(death)["process"]["name"] == "\x1b[2J\xef\xbf\xbd\x07");
  CHECK(isSafe(runAnalyzer({death.core}).errors));
  // A runtime that keeps labels has one with escapes here.
  CHECK(isSafe(textReport(arrival(), {"--verbose"})));
}
