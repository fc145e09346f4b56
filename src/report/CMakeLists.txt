add_stage(report USES support PRIVATE nlohmann_json::nlohmann_json)
