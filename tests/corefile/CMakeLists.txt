add_test_area(corefile PkgConfig::elfutils)
