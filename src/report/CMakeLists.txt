add_stage(report USES model PRIVATE nlohmann_json::nlohmann_json)
