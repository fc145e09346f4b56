add_test_area()
target_compile_definitions(test-packaging PRIVATE GCA_BUILD_DIR="${PROJECT_BINARY_DIR}")
