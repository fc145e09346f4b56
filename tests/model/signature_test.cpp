#include "analysis/death/signature.h"

#include "models.h"

using namespace gca;
using namespace gca::test;

namespace {

std::string sign(const Report& report) {
  return signatureOf(report, [](const Site&) { return "c0ffee"; });
}

Report dying(CrashKind kind, std::vector<Frame> frames) {
  Report report{{.process = {.name = "app"},
                 .runtime = {.haskell = true},
                 .osThreads = {{.id = 7, .frames = std::move(frames)}}}};
  report.crash = {
      .kind = kind, .signal = {.name = "SIGSEGV"}, .fault = {.access = Fault::Access::Write}, .osThread = 7};
  return report;
}

}  // namespace

TEST_CASE("a crash is signed by the program's places, and by none of the runtime, the C library or base") {
  Report report =
      dying(CrashKind::ForeignCode, {cFrame("memcpy", Owner::System), cFrame("store"), cFrame(""),
                                     haskellFrame("GHC.Base", "bindIO", "base"),
                                     haskellFrame("Db", "put", "db-1"), haskellFrame("Db", "save.go", "db-1"),
                                     haskellFrame("Db", "run", "db-1"), haskellFrame("Main", "main")});
  CHECK(sign(report) == "write in store < #c0ffee < Db.put < Db.save < Main.main");
  report.crash.fault.handlerFrames = 3;
  CHECK(sign(report) == "write in Db.put < Db.save < Main.main");
  CHECK(sign(dying(CrashKind::ForeignCode, {})) == "write in app");
}

TEST_CASE("dying words are in a signature only as a hash of their constant part") {
  Report report = dying(CrashKind::ForeignCode, {cFrame("check")});
  report.crash.fault = {};
  report.crash.message = {CrashMessage::Speaker::Assertion, "app: secret", false, "n > 0"};
  const std::string first = sign(report);
  CHECK(first.starts_with("failed assertion #"));
  report.crash.message.text = "another";
  CHECK(sign(report) == first);
  report.crash.message.constant = "n < 9";
  CHECK(sign(report) != first);
}

TEST_CASE("a corrupt heap is signed by the kinds of its neighbours") {
  Report report = dying(CrashKind::GarbageCollector, {cFrame("evacuate", Owner::Runtime)});
  CHECK(sign(report) == "heap corruption in app");
  report.crash.corruption = Corruption{.before = Neighbour{.type = ClosureType::ARR_WORDS}};
  CHECK(sign(report) == "heap corruption after a byte array in app");

  using enum Neighbour::Kind;
  using enum ObjectLabel::Form;
  const Site named{.name = {.function = "step", .module = "Main"}, .image = "app"};
  const Site inModule{.name = {.module = "Main"}, .image = "app", .offset = 0x40};
  const Site guessed{.name = {.function = "step", .module = "Main", .namedBy = NamedBy::Inferred},
                     .image = "app"};
  const std::vector<std::pair<Neighbour, std::string>> spellings = {
      {{.type = ClosureType::MVAR_DIRTY}, "an MVar#"},
      {{.type = ClosureType::CONSTR, .label = {Named, "Main.Order"}}, "a Main.Order"},
      {{.type = ClosureType::PAP, .label = {Named, "PAP"}}, "an object of type PAP"},
      {{.label = {Thunk}, .site = named}, "a thunk in Main.step"},
      {{.label = {Function}, .site = inModule}, "a function in Main"},
      {{.label = {Thunk}, .site = guessed}, "a thunk in app"},
      {{.kind = Frame, .site = inModule}, "a frame of Main.?"},
      {{.kind = TopLevel, .site = named}, "a top-level value, Main.step"},
      {{.kind = TopLevel, .site = inModule}, "a top-level value, of Main at app+0x40"},
      {{.kind = TopLevel, .site = {.image = "app"}}, "a top-level value, app"}};
  for (const auto& [referrer, spelling] : spellings) {
    report.crash.corruption = Corruption{.referrer = referrer};
    CHECK(sign(report) == "heap corruption under " + spelling + " in app");
  }
}

TEST_CASE("a hang is signed by its deadlock, else by what holds up a collection, else by main") {
  Report report = dying(CrashKind::Snapshot, {});
  for (const char* function : {"main", "spin", "refund", "pay"})
    report.haskellThreads.push_back(
        {.id = report.haskellThreads.size() + 1, .frames = {haskellFrame("Main", function)}});
  report.haskellThreads[0].isMain = true;
  report.findings.yetToStop = {2};
  CHECK(sign(report) == "stopped from outside in Main.main");
  report.findings.blockingCollection = {2};
  CHECK(sign(report) == "collection held up in Main.spin");
  report.findings.deadlocks = {{{3, 4}}};
  CHECK(sign(report) == "deadlock in Main.pay and in Main.refund");
}

TEST_CASE("a full stack is signed by its commonest frame, and a full heap by its largest row") {
  Report report = dying(CrashKind::StackOverflow, {});
  Frame leaf = haskellFrame("Main", "leaf");
  Site site = *haskellFrame("Main", "loop").site;
  site.address = Address(0x400100);
  const Frame loop{.site = std::make_shared<Site>(site)};
  report.haskellThreads = {{.id = 1, .frames = {leaf, loop, loop}}};
  report.crash.haskellThread = 1;
  CHECK(sign(report) == "Haskell stack overflow in Main.loop");
  report.crash = {.kind = CrashKind::HeapExhausted,
                  .exhaustion = Exhaustion{},
                  .census = Census{.rows = {{"Main.Order"}}}};
  CHECK(sign(report) == "out of memory in app, mostly Main.Order");
  report.crash.census->rows = {{"COMPACT_NFDATA"}, {"Main.Order"}};
  CHECK(sign(report) == "out of memory in app, mostly Main.Order");
  report.crash.census->rows = {
      {.name = "any wording", .label = ObjectLabel{ObjectLabel::Form::Thunk, "Main.total"}}};
  CHECK(sign(report) == "out of memory in app, mostly thunk in Main.total");
}
