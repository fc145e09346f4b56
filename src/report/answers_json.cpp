#include "report/answers.h"
#include "report/heap_json.h"
#include "report/json_report.h"

namespace gca {
namespace {

/// Writes the JSON members of the answers that do not reuse another command's JSON document.
class AnswerMembers {
 public:
  AnswerMembers(const ReportView& report, JsonWriter& json) : report_(report), json_(json) {}

  void write(const ThreadsAnswer& answer) const {
    json_.rows("threads", answer.threads, [&](const ExploredThread* thread) { write(*thread); });
    json_.member("total", answer.matches);
  }

  void write(const StackAnswer& answer) const {
    json_.key("thread").object([&] { write(*answer.thread); });
    uint64_t number = answer.first;
    json_.rows("frames", answer.frames, [&](const Frame& frame) {
      number += frame.omittedBefore;
      json_.member("number", number++);
      writeFrameMembers(frame, json_);
    });
    json_.member("depth", answer.depth);
    json_.memberOrNull("stop_reason", answer.thread->stopReason());
  }

  void write(const FrameAnswer& answer) const {
    write(answer.stack);
    write(answer.values);
  }

  void write(const SourceAnswer& answer) const {
    json_.member("path", answer.path);
    json_.member("line", answer.marked);
    json_.member("first_line", answer.first);
    json_.member("lines", answer.lines);
  }

  void write(const NumberedValue& value) const {
    json_.member("number", value.number == 0 ? std::nullopt : std::optional(value.number));
    json_.memberIfAny("name", value.name);
    json_.member("address", value.address);
    json_.memberOrNull("description", value.description);
    json_.memberOrNull("value", value.text);
    if (!value.waiters.empty()) json_.member("waiters", value.waiters);
  }

  void write(const ValuesAnswer& answer) const {
    write(answer.values);
    json_.member("more", answer.more);
    json_.member("total", answer.total);
  }

  void write(const MemoryAnswer& answer) const {
    json_.member("address", answer.first);
    if (answer.words.empty()) return json_.member("bytes", hexDigits(answer.bytes));
    json_.rows("words", answer.words, [&](const RawWord& word) {
      json_.member("value", hex(word.value));
      json_.member("description", word.description);
    });
  }

  void write(const RetainingPath& path) const { writePathMembers(path, json_); }

  void write(const SizeAnswer& answer) const {
    json_.member("address", answer.object.address);
    json_.member("description", answer.object.description);
    json_.member("own_bytes", answer.ownBytes);
    json_.member("retained_bytes", answer.bytes);
    json_.member("retained_objects", answer.objects);
  }

  void write(const IndexAnswer& answer) const { json_.member("objects", answer.objects); }

  void write(const std::vector<CommandHelp>& commands) const {
    json_.rows("commands", commands, [&](const CommandHelp& each) {
      json_.member("name", each.name);
      json_.member("arguments", each.arguments);
      json_.member("purpose", each.purpose);
    });
  }

  void write(QuitAnswer /*answer*/) const {}

 private:
  void write(const std::vector<NumberedValue>& values) const {
    json_.rows("values", values, [&](const NumberedValue& value) { write(value); });
  }

  void write(const ExploredThread& thread) const {
    json_.member("id", thread.haskell == nullptr ? std::nullopt : std::optional(thread.haskell->id));
    json_.member("os_thread", thread.os == nullptr ? std::nullopt : std::optional(thread.os->id));
    json_.memberOrNull("label", thread.haskell == nullptr ? "" : thread.haskell->label.shown());
    json_.member("status", stateName(thread));
    json_.member("summary", describeThread(thread, report_));
  }

  const ReportView& report_;
  JsonWriter& json_;
};

}  // namespace

void writeJson(const Answer& answer, const ReportView& report, JsonWriter& json) {
  std::visit(
      [&]<typename Kind>(const Kind& each) {
        if constexpr (std::is_same_v<Kind, ReportAnswer>) {
          writeJson(report, json);
        } else if constexpr (std::is_same_v<Kind, CensusAnswer>) {
          writeJson(*each.census, json);
        } else if constexpr (std::is_pointer_v<Kind>) {
          writeJson(*each, json);
        } else {
          json.object([&] { AnswerMembers(report, json).write(each); });
        }
      },
      answer);
}

}  // namespace gca
