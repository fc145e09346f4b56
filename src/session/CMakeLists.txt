add_stage(session USES analysis heap)
