add_stage(values USES corefile layouts model naming runtime)
