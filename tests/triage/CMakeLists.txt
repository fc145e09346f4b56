add_test_area(triage)
