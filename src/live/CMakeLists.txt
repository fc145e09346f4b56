add_stage(live USES analysis heap)
