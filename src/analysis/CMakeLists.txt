add_stage(analysis USES naming)
