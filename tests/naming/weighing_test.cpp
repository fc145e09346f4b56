#include "naming/weighing.h"

#include <random>

#include "harness/catch.h"
#include "naming/stored_name.h"
#include "naming/symbols/binders.h"

using namespace gca;

namespace {

SourceNote note(const std::string& function, uint64_t line, NamedBy source, bool own = true) {
  return {function, own ? "Ledger.hs" : "Other.hs", line, source, own};
}

Evidence inTransfer(std::vector<SourceNote> exact, std::vector<SourceNote> enclosing = {}) {
  return {{.module = "Ledger", .namedBy = NamedBy::Symbol},
          std::move(exact),
          std::move(enclosing),
          {"transfer", NamedBy::Symbol, false, true}};
}

}  // namespace

TEST_CASE("provenance with nothing to say takes nothing from a symbol") {
  CHECK(weigh(inTransfer({note("", 0, NamedBy::Ipe)})).function == "transfer");
}

TEST_CASE("a derived method does not win over the line that DWARF has") {
  const Name name =
      weigh(inTransfer({note("liftIO", 3, NamedBy::Ipe), note("transfer", 24, NamedBy::Dwarf)}));
  CHECK(std::pair(name.function, name.line) == std::pair(std::string("transfer"), uint64_t{24}));
}

TEST_CASE("code with no line gets that of the closure around it, and says so") {
  const Name name = weigh(inTransfer({}, {note("transfer.debit", 22, NamedBy::Ipe)}));
  CHECK(name.function == "transfer.debit");
  CHECK(name.enclosingLine);
}

TEST_CASE("what was inlined from another module does not rename the code") {
  const Name name = weigh(inTransfer({note("withMVar", 80, NamedBy::Dwarf, false)}));
  CHECK(name.function == "transfer");
  CHECK(name.inlinedFunction == "withMVar");
}

TEST_CASE("more evidence never loses the function") {
  std::mt19937 random(5);
  for (int round = 0; round < 500; ++round) {
    Evidence evidence = inTransfer({});
    for (int added = 0; added < 4; ++added) {
      const std::array<std::string, 4> functions = {"", ">>=", "transfer.go", "refund"};
      (random() % 2 == 0 ? evidence.exact : evidence.enclosing)
          .push_back(note(functions.at(random() % 4), random() % 3,
                          random() % 2 == 0 ? NamedBy::Ipe : NamedBy::Dwarf, random() % 2 == 0));
      REQUIRE(!weigh(evidence).function.empty());
    }
  }
}

TEST_CASE("GHC's names are told from written ones") {
  for (const char* name : {"lvl3", "$fShowT1", "sat", "go7"})
    CHECK(kindOfBinder(name) == BinderKind::Generated);
  for (const char* name : {"transfer", "$wtransfer", "foldl1", "race_", "getWord32"})
    CHECK(kindOfBinder(name) == BinderKind::Written);
  CHECK(kindOfBinder("main5") == BinderKind::Derivable);
}

TEST_CASE("a stored name of format 1 reads as it was written") {
  const std::string text = "name-1\tinferred\tge\tshop-1.0\tShop\tgo7\tshop_Shop_go7_info\tfoldr";
  const Name name = decodeName(text).value_or(Name{});
  CHECK(
      (name.generated && name.enclosingLine && name.namedBy == NamedBy::Inferred && name.function == "go7"));
  CHECK(encodeName(name) == text);
  CHECK(!decodeName("any other description"));
}

TEST_CASE("a line of inlined glue gives way to that of the closure around it, or to none") {
  SourceNote inlined = note("transfer", 3, NamedBy::Dwarf);
  inlined.lineOfGlue = true;
  CHECK(weigh(inTransfer({inlined}, {note("transfer", 22, NamedBy::Dwarf)})).line == 22);
  const Name alone = weigh(inTransfer({inlined}));
  CHECK(std::pair(alone.function, alone.line) == std::pair(std::string("transfer"), uint64_t{0}));
}

TEST_CASE("code with no symbol is not named after a method that was inlined into it") {
  const auto nameOf = [](const std::string& function) {
    return weigh({.located = {.module = "Ledger"}, .exact = {note(function, 3, NamedBy::Dwarf)}}).function;
  };
  CHECK(nameOf(">>=").empty());
  CHECK(nameOf("fromException").empty());
  CHECK(nameOf("reader") == "reader");
}
