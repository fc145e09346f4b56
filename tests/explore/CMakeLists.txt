add_test_area(explore explore)
target_sources(test-explore PRIVATE ../live/child.cpp ../forms/edited_core.cpp)
