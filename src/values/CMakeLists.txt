add_stage(values USES naming)
