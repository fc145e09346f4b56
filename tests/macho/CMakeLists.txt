add_test_area(corefile-input corefile-macho corefile-process runtime)
link_lief_helper()
