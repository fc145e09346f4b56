add_stage(session USES analysis corefile heap model runtime values PRIVATE nlohmann_json::nlohmann_json)
