pkg_check_modules(libedit REQUIRED IMPORTED_TARGET libedit)
add_stage(explore USES analysis heap model report runtime session values
                  PRIVATE nlohmann_json::nlohmann_json PkgConfig::libedit)
