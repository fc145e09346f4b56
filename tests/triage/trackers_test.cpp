#include "crashes.h"
#include "report/home_folders.h"
#include "report/markdown.h"

using namespace gca;
using namespace gca::test;

namespace {

/// As GitHub's own parser renders it.
std::string rendered(const std::string& markdown) {
  const fs::path file = scratchFolder() / "issue.md";
  writeFile(file, markdown);
  return outputOf({"cmark-gfm", "--unsafe", "-e", "autolink", file});
}

}  // namespace

TEST_CASE("Markdown keeps text from a core inside its block, and fits an issue") {
  CHECK(rendered(fenced("```\n<b>x</b>\n````\n[a](b)", 1000)) ==
        "<pre><code class=\"language-text\">```\n&lt;b&gt;x&lt;/b&gt;\n````\n[a](b)\n</code></pre>\n");
  const std::string page = rendered(textReport(crash(compile("bugs"), "order 1"), {"--format", "markdown"}));
  CHECK_THAT(page,
             has("<h3>SIGSEGV: foreign-code</h3>") && has("Main.saveOrder") && has("signature 2: write in"));
  const std::string huge = textReport(crash(compile("threads"), "crowd 3000", "--kill ABRT"),
                                      {"--format", "markdown", "--verbose"});
  CHECK(huge.size() < 65536);
  CHECK_THAT(rendered(huge), has("lines left out") && has("<summary>Signature and build IDs</summary>"));
}

TEST_CASE("a Sentry event has its frames oldest first, its images and our fingerprint") {
  const Death& death = crash(compile("bugs"), "order 50000");
  const std::string line = textReport(death, {"--format", "sentry"});
  const Json event = Json::parse(line);
  const Json report = jsonReport(death, {"--max-frames", "50"});
  CHECK(line.size() < 200'000);
  CHECK(event["event_id"].get<std::string>().size() == 32);
  CHECK(event["fingerprint"] == Json::array({report["crash"]["signature"]}));
  const Words functions = column(event["exception"]["values"][0]["stacktrace"]["frames"], "function");
  CHECK(inOrder({"Main.main", "Main.descend", "Main.saveOrder", "library_store"}, functions));
  CHECK(functions.back() == "library_write");

  const Json& image = event["debug_meta"]["images"][0];
  const std::string id = image["code_id"];
  CHECK_THAT(outputOf({"readelf", "-n", death.executable}), has("Build ID: " + id));
  const auto byte = [&](size_t index) { return id.substr(2 * index, 2); };
  CHECK(image["debug_id"] == concat(byte(3), byte(2), byte(1), byte(0), "-", byte(5), byte(4), "-", byte(7),
                                    byte(6), "-", id.substr(16, 4), "-", id.substr(20, 12)));
  CHECK(textReport(crash(compile("bugs"), "recurse 1"), {"--format", "sentry"}).size() < 200'000);
}

TEST_CASE("home folders are dropped from text and from JSON") {
  CHECK(withoutHomeFolders("/home/ann/app and /Users/Bo Li/x.hs:3") == "~/app and ~/x.hs:3");
  CHECK(withoutHomeFolders(R"({"a": "/home/ann", "b": "\"/home/ann\""})") == R"({"a": "~", "b": "\"~\""})");
  CHECK(withoutHomeFolders("/root/app /chroot/app /srv/root/a /rooted") ==
        "~/app /chroot/app /srv/root/a /rooted");
  CHECK(withoutHomeFolders("in /home/ann and /usr/lib") == "in ~ and /usr/lib");
}

TEST_CASE("--redact drops labels, the message and home folders in every format") {
  const fs::path home = scratchFolder() / "home/ann-example";
  fs::create_directories(home / "cores");
  fs::copy_file(compile("threads", "-threaded -debug"), home / "threads");
  fs::copy_file(compile("bugs"), home / "bugs");
  fs::copy_file(crash(home / "threads", "opposite", "--kill ABRT").core, home / "cores/labels");
  fs::copy_file(crash(home / "bugs", "assert-size 1").core, home / "cores/message");
  const auto everything = [&](const std::string& format, const std::string& option) {
    std::string all = textOf({"triage", home / "cores", "--format", format, option});
    if (format == "html" || format == "jsonl") return all;
    for (const char* core : {"cores/labels", "cores/message"})
      all += textOf({home / core, "--format", format, "--verbose", option});
    return all;
  };
  for (const std::string format : {"text", "json", "markdown", "sentry", "html", "jsonl"}) {
    const std::string open = everything(format, "--no-installed-libraries");
    const std::string redacted = everything(format, "--redact");
    for (const std::string secret : {"ann-example", "second", "which != 2"}) {
      CAPTURE(format, secret);
      CHECK((contains(open, secret) || format == "jsonl"));
      CHECK_FALSE(contains(redacted, secret == "second" ? "second\\" : secret));
      CHECK_FALSE(contains(redacted, secret + "\""));
    }
  }
  CHECK(jsonOf({home / "cores/message", "--redact", "--values"})["crash"]["message"].is_null());
}
