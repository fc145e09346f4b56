add_stage(cli USES session report triage live PRIVATE CLI11::CLI11)
target_compile_definitions(cli PRIVATE GCA_VERSION="${PROJECT_VERSION}")
