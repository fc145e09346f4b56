add_stage(support)
