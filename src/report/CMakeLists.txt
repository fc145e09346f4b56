add_stage(report USES layouts model PRIVATE nlohmann_json::nlohmann_json)
