#include "report/disclosure.h"
#include "secrets.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("Markdown and Sentry events have the constant part of a message, and no data unless asked") {
  using Case = std::tuple<std::string, std::string>;
  const auto [how, constant] = GENERATE(
      Case("assertion", "Assertion `strlen(secret) < 3' failed."),
      Case("made-assertion", "Assertion `...' failed."),
      Case("internal-error", "internal error: unknown key %s in the table"),
      Case("printed", "the token %s has expired"), Case("double-free", "free(): double free detected"),
      Case("mapped-file", "in read-only memory,"), Case("pointer", "a write to [redacted]"));
  CAPTURE(how);
  const Death& death = deathWithSecret(how);
  for (const std::string format : {"markdown", "sentry"}) {
    CAPTURE(format);
    CHECK_THAT(textReport(death, {"--format", format, "--verbose"}),
               hasNoData() && has(constant) && has("die_with") && has("~/"));
    CHECK_THAT(textReport(death, {"--format", format, "--values"}),
               has("session " + secret) && has(userName));
  }
  for (const std::string format : {"text", "json", "markdown", "sentry"}) {
    CAPTURE(format);
    const std::string redacted = textReport(death, {"--format", format, "--verbose", "--redact", "--values"});
    CHECK_THAT(redacted, hasNoData());
    CHECK(contains(redacted, constant) == (how == "mapped-file" || how == "pointer"));
  }
}

TEST_CASE("text and JSON keep the message and the labels, and all have one signature") {
  const Death& death = deathWithSecret("internal-error");
  const std::string message = "internal error: unknown key " + secret + " in the table";
  CHECK_THAT(textReport(death), has(message) && has("\"main of " + secret + "\""));
  const Json report = jsonReport(death);
  CHECK(report["crash"]["message"] == message);
  const Json redacted = jsonReport(death, {"--redact"});
  CHECK(redacted["crash"]["message"].is_null());
  CHECK(redacted["crash"]["signature"] == report["crash"]["signature"]);
  CHECK(Json::parse(textReport(death, {"--format", "sentry"}))["fingerprint"][0] ==
        report["crash"]["signature"]);
}

TEST_CASE("--thread finds a label that is not shown") {
  CHECK_THAT(
      textReport(deathWithSecret("assertion"), {"--format", "markdown", "--thread", "session " + secret}),
      hasNoData() && has("waits to take MVar") && !has("safe foreign call"));
}

TEST_CASE("the message of an uncaught exception is data") {
  const auto reportAs = [](const std::string& format) {
    const fs::path file = scratchFolder() / "report";
    runAnalyzer({"run", "--exceptions", "--format", format, "-o", file, "--", homeWithProgram() / "secrets",
                 "error", secret});
    return readFile(file);
  };
  CHECK_THAT(reportAs("text"), has("cannot log in with " + secret));
  CHECK_THAT(reportAs("markdown"), hasNoData() && has("ErrorCall") && has("--values shows it"));
  CHECK_THAT(reportAs("sentry"), hasNoData() && has("ErrorCall"));
}

TEST_CASE("the environment is shown only with --environment") {
  const Death& death = crash("/usr/bin/env", formatText("TOKEN=abc {} assertion {}",
                                                        (homeWithProgram() / "secrets").string(), secret));
  const auto environmentWith = [&](Words options) {
    options.push_back(death.core);
    const Json process = jsonOf(options)["process"];
    CHECK(process["arguments"].back() == secret);
    return process["environment"];
  };
  CHECK(environmentWith({"--values"}).empty());
  CHECK(environmentWith({"--values", "--no-environment"}).empty());
  CHECK(environmentWith({"--values", "--environment", "--no-environment"}).empty());
  CHECK_THAT(environmentWith({"--values", "--no-environment", "--environment"}).dump(), has("TOKEN=abc"));
  const CommandResult alone = runAnalyzer({death.core, "--environment"});
  CHECK(alone.status == 2);
  CHECK_THAT(alone.errors, has("needs --values"));
}

TEST_CASE("a file that may hold data can be read only by its owner") {
  const auto othersMayRead = [](Words command) {
    const fs::path file = scratchFolder() / "output";
    command.insert(command.begin(), {"bash", "-c", "umask 022 && \"$@\"", "bash", analyzerPath()});
    command.insert(command.end(), {"-o", file});
    outputOf(command);
    return (fs::status(file).permissions() & (fs::perms::group_all | fs::perms::others_all)) !=
           fs::perms::none;
  };
  const fs::path& core = deathWithSecret("assertion").core;
  for (const Words& command : std::vector<Words>{{core},
                                                 {core, "--json"},
                                                 {core, "--format", "markdown", "--values"},
                                                 {"triage", core, "--json"},
                                                 {"heap", "why", core},
                                                 {"shrink", core},
                                                 {"bundle", core}}) {
    CAPTURE(command);
    CHECK_FALSE(othersMayRead(command));
  }
  CHECK(othersMayRead({core, "--format", "markdown"}));
  CHECK(othersMayRead({"triage", core, "--format", "html"}));
}

TEST_CASE("a home folder becomes ~, and nothing else does") {
  const auto hidden = [](std::string_view text) { return disclosedProblem(text, Disclosure::CodeOnly); };
  CHECK(hidden("/home/a/app and /Users/b c/x.hs:3") == "~/app and ~/x.hs:3");
  CHECK(hidden("/root/app /chroot/app /srv/root/a /rooted") == "~/app /chroot/app /srv/root/a /rooted");
  CHECK(hidden("in /home/a and /usr/lib") == "in ~ and /usr/lib");
  CHECK(hidden("0x8, 0x6f6f66726162 and app+0x123456") == "0x8, [redacted] and app+0x123456");
}
