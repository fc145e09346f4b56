#pragma once

#include <functional>
#include <istream>
#include <nlohmann/json.hpp>

#include "report/json_writer.h"

// The Debug Adapter Protocol's messages: a header with a length, an empty line, and JSON.

namespace gca {

struct DapRequest {
  uint64_t seq = 0;
  std::string command;
  nlohmann::json arguments;

  /// These give nothing for an argument that is absent or null, and throw InputError for one of another type.
  std::optional<uint64_t> number(const char* name) const;
  std::optional<std::string> text(const char* name) const;
  bool flag(const char* name) const;
  /// One string, or an array of them.
  std::vector<std::string> texts(const char* name) const;
};

class DapWire {
 public:
  /// Writes the members of a body.
  using Body = std::function<void(JsonWriter&)>;

  DapWire(std::istream& input, std::ostream& output) : input_(input), output_(output) {}

  /// Nothing at the end of the input. Throws InputError for a message that cannot be answered, after which
  /// the next one can be read.
  std::optional<DapRequest> read();

  /// If `body` throws, nothing is sent.
  void respond(const DapRequest& request, const Body& body);
  void refuse(const DapRequest& request, std::string_view reason, bool showUser);
  void event(std::string_view name, const Body& body);

 private:
  std::optional<uint64_t> readLength();
  void send(std::string_view type, const Body& members, const Body& body);

  std::istream& input_;
  std::ostream& output_;
  uint64_t sent_ = 0;
};

}  // namespace gca
