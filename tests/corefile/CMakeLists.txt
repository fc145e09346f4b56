add_test_area(corefile-cpu corefile-files corefile-input corefile-process PkgConfig::elfutils)
