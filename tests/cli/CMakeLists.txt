add_test_area(cli CLI11::CLI11)
