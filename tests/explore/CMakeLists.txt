add_test_area(explore explore corefile-linux)
target_sources(test-explore PRIVATE ../live/child.cpp ../forms/edited_core.cpp)
