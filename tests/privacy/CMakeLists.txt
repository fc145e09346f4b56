add_test_area(report triage)
