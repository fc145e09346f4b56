add_stage(cli USES analysis corefile explore heap layouts live naming report runtime session triage PRIVATE CLI11::CLI11)
target_compile_definitions(cli PRIVATE GCA_VERSION="${PROJECT_VERSION}")
