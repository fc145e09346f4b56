#include "naming/symbols/haskell_symbol.h"

#include <random>

#include "harness/catch.h"
#include "naming/symbols/native_names.h"
#include "support/text.h"

using namespace gca;

namespace {

std::string parts(const std::optional<HaskellSymbol>& symbol) {
  return symbol ? formatText("{} {} {}", symbol->package, symbol->module, symbol->name) : "none";
}

std::string parts(const std::optional<ModuleName>& name) {
  return name ? formatText("{} {}", name->package, name->module) : "none";
}

}  // namespace

TEST_CASE("a symbol is split into package, module and name") {
  CHECK(parts(HaskellSymbol::parse("base_GHCziList_zdwlenAcc_info")) == "base GHC.List $wlenAcc");
  CHECK(parts(HaskellSymbol::parse("Main_stepC_info")) == " Main stepC");
  CHECK(parts(HaskellSymbol::parse("ZCMain_main_info")) == " Main main");
  CHECK(parts(HaskellSymbol::parse("Main_Order_con_info")) == " Main Order");
  CHECK(parts(HaskellSymbol::parse("base_GHCziMaybe_Just_con_info")) == "base GHC.Maybe Just");
  CHECK(parts(HaskellSymbol::parse("Cabalzm3zi4zi1zi0_DistributionziText_display_info")) ==
        "Cabal-3.4.1.0 Distribution.Text display");
  CHECK(parts(HaskellSymbol::parse("_Main_fault_r44S_entry")) == " Main fault");
  for (const char* other :
       {"_Unwind_Find_entry", "stg_ap_p_info", "c_outer", "get_device_info", "_info", "Main_info"})
    CHECK(!HaskellSymbol::parse(other));
}

TEST_CASE("the name that a person wrote is found in those that GHC derives") {
  CHECK(writtenName("$wlenAcc") == "lenAcc");
  CHECK(writtenName("$fShowT_$cshow") == "show");
  CHECK(writtenName("$w$sinsert") == "insert");
  CHECK(writtenName("$") == "$");
  CHECK(writtenName("foldl1") == "foldl1");
  CHECK(isCompilerLabel("c40x"));
  CHECK(!isCompilerLabel("run"));
}

TEST_CASE("a constructor's description gives its module") {
  CHECK(parts(moduleOfConstructor("base:GHC.Maybe.Just")) == "base GHC.Maybe");
  CHECK(parts(moduleOfConstructor("main:Main.Order")) == " Main");
  CHECK(parts(moduleOfConstructor("ghc-prim:GHC.Types.:")) == "ghc-prim GHC.Types");
  CHECK(parts(moduleOfConstructor("base:GHC.Generics.:.:")) == "base GHC.Generics");
  CHECK(parts(moduleOfConstructor("ghc-prim:GHC.Classes.C:Eq")) == "ghc-prim GHC.Classes");
  for (const char* other : {"END_TSO_QUEUE", "", "main:", "main:Main", "error: No.such file"})
    CHECK(!moduleOfConstructor(other));
}

TEST_CASE("a profiled closure's description gives its function") {
  CHECK(parts(parseClosureDescription("<Main.$wdescend_r5lV>")) == " Main descend");
  CHECK(parts(parseClosureDescription("<main:Main.stepB_rwt>")) == " Main stepB");
  CHECK(parts(parseClosureDescription("<base:GHC.List.to_list>")) == "base GHC.List to_list");
  CHECK(parts(parseClosureDescription("<Main.lvl28_r5mg>")) == " Main ");
  CHECK(!parseClosureDescription("BLACKHOLE"));
}

TEST_CASE("the C functions that GHC writes are named after their foreign imports") {
  CHECK(parts(importOfStub("zdmainzdMainzdMainzuwrap")) == " Main wrap");
  CHECK(parts(importOfStub("ghczuwrapperZC0ZCbaseZCSystemziPosixziInternalsZCwrite")) ==
        "base System.Posix.Internals write");
  CHECK(!importOfStub("zdict_train"));
  CHECK(nativeFunctionName("evacuate.cold") == "evacuate");
}

TEST_CASE("whatever is parsed as a name has a well-formed module") {
  std::mt19937 random(2);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  const std::vector<std::string_view> bits = {"_",    "z",    "Z", "zi", "zd", "ZC", "Main", "_info",
                                              "_con", "base", ":", ".",  "<",  ">",  "3",    "U"};
  unsigned parsed = 0;
  for (int round = 0; round < 20000; ++round) {
    std::string text;
    for (auto count = random() % 8; count > 0; --count) text += bits[random() % bits.size()];
    for (const auto& symbol : {HaskellSymbol::parse(text + "_info"),
                               parseClosureDescription("<" + text + ">"), importOfStub("zd" + text)}) {
      parsed += symbol ? 1 : 0;
      if (symbol && !isModuleName(symbol->module)) FAIL(text);
    }
  }
  CHECK(parsed > 100);
}
