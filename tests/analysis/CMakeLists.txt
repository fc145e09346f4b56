add_test_area()
target_sources(test-analysis PRIVATE ../forms/edited_core.cpp)
