add_stage(analysis USES values)
