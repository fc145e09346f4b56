#include "forms.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a recorded time is used where there is one, and kept through a bundle") {
  // $1 is a core, and each script leaves `$c`. 1700000000 is 2023-11-14T22:13:20Z.
  const std::string name = "core.my.app.1000.fe0148e99a2741c689f5b19dbbe5f89b.42.1700000000000000";
  const auto [script, source] = GENERATE_COPY(table<std::string, std::string>({
      {"c=c; cp $1 c; touch -d @1700000000 c", "file-modified"},
      {"c=core._bin_app.1000.fe0148e9-9a27-41c6-89f5-b19dbbe5f89b.42.1600000000000000; cp $1 $c; touch -d "
       "@1700000000 $c",
       "file-modified"},
      {formatText("c={}.zst; zstd -c $1 >$c", name), "systemd"},
      {formatText("c=a; cp $1 {}; tar -cf a core.*", name), "systemd"},
      {"c=c; cp $1 c; python3 -c 'import os; os.setxattr(\"c\", \"user.coredump.timestamp\", "
       "b\"1700000000000000\")'",
       "systemd"},
      {"c=a.crash; $3 <$1 >$c", "apport"},
  }));
  CAPTURE(script);
  const auto folder = scratchFolder();
  const Words files = {sample().core, sample().executable, sourceFolder() / "tests/forms/write-apport"};
  const std::string report = "; $GCA bundle $c $2 -o b; $GCA $c $2 >text; $GCA --json $c $2";
  const Json process =
      jsonFromShell(folder, formatText("export TZ=XXX-2; {}{}", script, report), files)["process"];
  CHECK(process["time"] == "2023-11-14T22:13:20Z");
  CHECK(process["time_source"] == source);
  CHECK(jsonOf({folder / "b"})["process"] == process);
  CHECK_THAT(readFile(folder / "text"),
             has(source == "file-modified" ? ", file modified 2023-11-14T22:13:20Z\n"
                                           : formatText("\nat 2023-11-14T22:13:20Z (by {}", source)));
}

TEST_CASE("a piped core has no time") {
  const Json report =
      jsonFromShell(scratchFolder(), "cat $1 | $GCA --json - $2", {sample().core, sample().executable});
  CHECK(report["process"]["time"].is_null());
  CHECK(report["process"]["time_source"].is_null());
}
