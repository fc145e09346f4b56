add_stage(session USES analysis corefile heap values)
