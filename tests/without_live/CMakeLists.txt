# The program as -DGCA_LIVE=OFF builds it. It would not link if another stage needed `live` or `corefile/linux`.
add_executable(analyzer-without-live "${PROJECT_SOURCE_DIR}/src/main.cpp")
target_link_libraries(analyzer-without-live PRIVATE cli-without-live)

add_test_area()
add_dependencies(test-without_live analyzer-without-live)
target_compile_definitions(test-without_live PRIVATE GCA_WITHOUT_LIVE="$<TARGET_FILE:analyzer-without-live>")
