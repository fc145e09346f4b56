add_stage(analysis USES corefile layouts model naming runtime values)
